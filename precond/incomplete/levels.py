"""Elimination on the pattern of a level of fill (Watts, 1981; Saad, 2003, section 10.3)."""

import numpy as np

from operators.forms.csr import CSR
from precond.entries import rows_of, with_values
from precond.incomplete.level_kernels import DenseRow, LinkedRow, eliminate, find_fill, split
from precond.incomplete.rows import (
    FactorArrays,
    FillPattern,
    GrowingRows,
    PivotRule,
    Triangles,
    in_batches,
)


def fill_pattern(A: CSR, level: int) -> FillPattern:
    """The strict triangles of the factors, without values."""
    n, index = A.shape[0], A.indices.dtype
    L, U = GrowingRows(A, np.int8), GrowingRows(A, index)
    row = LinkedRow(np.empty(n + 1, index), np.empty(n, index))

    def find(start: int, stop: int) -> int:
        if level == 0:
            return split(start, stop, A.indptr, A.indices, L.rows, U.rows)
        return find_fill(start, stop, A.indptr, A.indices, min(level, n), L.rows, U.rows, row)

    in_batches(n, find, L, U)
    return L.pattern(), U.pattern()


def factor_on_pattern(
    A: CSR, rule: PivotRule, pattern: FillPattern, definite: bool
) -> Triangles | None:
    """The factors on the patterns of two triangles, or None after a breakdown."""
    n = A.shape[0]
    L, U = (with_values(T, np.empty(T.nnz, A.dtype)) for T in pattern)
    reciprocals, replaced = np.empty(n, A.dtype), np.zeros(n, bool)
    rows, out = rows_of(A), FactorArrays(rows_of(L), reciprocals, rows_of(U), replaced)
    work = DenseRow(np.zeros(n, A.dtype), np.full(n, -1, A.indices.dtype), np.empty_like(U.indptr))

    def factor(start: int, stop: int) -> int:
        return eliminate(start, stop, rows, rule, definite, out, work)

    if not in_batches(n, factor):
        return None
    return Triangles(L, reciprocals, U, int(replaced.sum()))
