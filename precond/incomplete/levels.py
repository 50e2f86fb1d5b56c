"""Elimination on the pattern of a level of fill (Watts, 1981; Saad, 2003, section 10.3)."""

import numpy as np

from operators.forms.csr import CSR
from operators.types import Array
from precond.entries import with_values
from precond.incomplete.level_kernels import eliminate, find_fill, split
from precond.incomplete.rows import Attempt, GrowingRows, arrays, in_batches


def fill_pattern(A: CSR, level: int) -> tuple[CSR, CSR]:
    """The strict triangles of the factors, without values."""
    n, index = A.shape[0], A.indices.dtype
    L, U = GrowingRows(A, np.int8), GrowingRows(A, index)
    work = np.empty(n + 1, index), np.empty(n, index)

    def find(start: int, stop: int) -> int:
        if level == 0:
            return split(start, stop, A.indptr, A.indices, arrays(L), arrays(U))
        return find_fill(
            start, stop, A.indptr, A.indices, min(level, n), arrays(L), arrays(U), *work
        )

    in_batches(n, find, L, U)
    return L.pattern(), U.pattern()


def factor_on_pattern(
    A: CSR,
    diagonal: Array,
    rule: tuple[float, float, Array],
    pattern: tuple[CSR, CSR],
    definite: bool,
) -> Attempt | None:
    """The factors on the patterns of two triangles, or None after a breakdown."""
    n = A.shape[0]
    L, U = (with_values(T, np.empty(T.nnz, A.dtype)) for T in pattern)
    reciprocals, replaced = np.empty(n, A.dtype), np.zeros(n, bool)
    given = (arrays(A), diagonal, *rule, definite)
    found = (arrays(L), reciprocals, arrays(U), replaced)
    work = np.zeros(n, A.dtype), np.full(n, -1, A.indices.dtype), np.empty_like(U.indptr)
    if not in_batches(n, lambda start, stop: eliminate(start, stop, *given, *found, *work)):
        return None
    return Attempt(L, reciprocals, U, int(replaced.sum()))
