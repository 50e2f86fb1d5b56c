"""SciPy's SuperLU, for the matrices on which it is fastest and for those that only it takes."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from krylov.compat.fallback import SCIPY
from operators.errors import SingularMatrixError
from operators.types import Array, MatrixLike

Compressed: TypeAlias = sp.csc_array | sp.csr_array
Setting = str | bytes | float | Mapping[str, str | float] | list[str] | tuple[str, ...] | None

FEW_ENTRIES = 25_000
"""SuperLU has mostly factored this many entries before our analysis could repay its time."""

_COMPRESSED = frozenset({sp.csc_array, sp.csr_array, sp.csc_matrix, sp.csr_matrix})
_THIN = 40  # a band of this half-width has no use for dense fronts


class SingularFactorError(SingularMatrixError, RuntimeError):
    """A singular matrix, which SciPy's `splu` reports as a RuntimeError."""


def as_compressed(A: MatrixLike) -> Compressed:
    """`A` by rows or by columns, in a dtype of LAPACK's and without duplicates; it may be `A`."""
    matrix: Compressed = A
    if type(matrix) not in _COMPRESSED:
        if hasattr(matrix, "to_scipy_sparse"):  # an array of the package `sparse`
            matrix = matrix.to_scipy_sparse()
        if isinstance(matrix, list | tuple):
            matrix = np.array(matrix)
        if isinstance(matrix, np.ndarray) and matrix.dtype == np.float16:
            matrix = matrix.astype(np.float32)
        if not sp.issparse(matrix) and not isinstance(matrix, np.ndarray):
            return _checked(matrix)
        matrix = sp.csr_array(matrix) if getattr(A, "format", "") == "csr" else sp.csc_array(matrix)
    indices, starts = matrix.indices, matrix.indptr
    unsigned = indices.view(np.uint32 if indices.itemsize == 4 else np.uint64)
    if (
        matrix.data.dtype.char not in "fdFD"
        or not starts.item(-1) == len(indices) == len(matrix.data) > 0
        or unsigned.item(unsigned.argmax()) >= matrix.shape[0 if matrix.format == "csc" else -1]
    ):
        matrix = matrix.copy()
        matrix.check_format()  # SuperLU would read out of bounds
        if matrix.dtype.kind in "biu":
            matrix = matrix.astype(float)
        elif matrix.dtype.char not in "fdFD":
            return _checked(matrix)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.check_format()
        matrix.sum_duplicates()
    return matrix


def _checked(A: MatrixLike) -> sp.csr_array:
    from operators.forms.convert import as_csr

    return as_csr(A).tocsr()


def has_few_entries(A: Compressed, leeway: float = 1.0) -> bool:
    """Whether `A` is small by the count of its entries."""
    return len(A.data) <= leeway * FEW_ENTRIES


def suits_superlu(A: Compressed, leeway: float = 1.0) -> bool:
    """Whether `A` is small, a thin band, or of the scattered kind that is nearly triangular."""
    if has_few_entries(A, leeway):
        return True
    n, lengths = A.shape[0], np.diff(A.indptr)
    if not lengths.all():
        return True
    lines, first, last = np.arange(n), A.indices[A.indptr[:-1]], A.indices[A.indptr[1:] - 1]
    if max((lines - first).max(), (last - lines).max()) <= _THIN:
        return True
    return bool(
        np.count_nonzero(A.diagonal()) < n / 10
        and np.count_nonzero(np.bincount(A.indices, minlength=n) != lengths) > n / 2
    )


def is_plain(A: Compressed) -> bool:
    """Whether no diagonal entry is far below the largest entry, so that rows are of one scale."""
    if not len(entries := abs(A.data)):
        return False
    diagonal = abs(A.diagonal())  # at these sizes argmin is several times quicker than min
    return diagonal.item(diagonal.argmin()) > 1e-6 * entries.item(entries.argmax())


def row_sums(A: Compressed) -> Array:
    """The sum of the moduli in each row."""
    rows = A.indices if A.format == "csc" else np.arange(A.shape[0]).repeat(np.diff(A.indptr))
    return np.bincount(rows, abs(A.data), A.shape[0])


def backward_error(A: Compressed, x: Array, b: Array, residual: Array) -> float:
    """The largest residual, each in units of its own row; no scaling of the rows changes it."""
    sizes = np.multiply.outer(row_sums(A), abs(x).max(axis=0))
    if not is_plain(A):  # an unknown in huge units must not excuse the rows of the others
        sizes = np.minimum(sizes, 1e3 * (abs(A) @ abs(x)))
    return float((abs(residual) / (sizes + abs(b) + 1e-300)).max(initial=0))


def _require_full_pattern(A: Compressed) -> None:
    """SuperLU does not always survive a pattern that is singular whatever its values."""
    rows = A
    if A.format == "csc":  # the transpose will do, and a constructor costs more than the test
        rows = object.__new__(sp.csr_array)
        vars(rows).update(vars(A))
    partners = maximum_bipartite_matching(rows)
    if partners.min() < 0:
        line = int(partners.argmin())
        place = "row" if A.format == "csc" else "column"
        raise SingularFactorError(f"Factor is exactly singular; {place} {line} has no pivot", line)


class SuperLUFactors:
    """The factors from SciPy's `splu` or `spilu`, with a copy of the matrix.

    SciPy's object cannot be pickled, so a pickle holds the matrix, and opening it factors again.
    """

    def __init__(self, A: sp.csc_array, plain: bool, function: str, *settings: Setting) -> None:
        if not plain and np.count_nonzero(diagonal := A.diagonal()) < len(diagonal):
            _require_full_pattern(A)
        try:
            self.lu = SCIPY[function](A, *settings)
        except RuntimeError as error:
            if "singular" not in str(error):
                raise
            raise SingularFactorError("Factor is exactly singular") from None
        self.dtype, self.complete = A.data.dtype, function == "splu"
        self._recipe = (A.data.copy(), A.indices.copy(), A.indptr.copy()), function, settings

    def matrix(self) -> sp.csc_array:
        return sp.csc_array(self._recipe[0], shape=self.lu.shape)

    def __reduce__(self) -> tuple[object, ...]:
        return factor_again, self._recipe


def factor_again(
    columns: tuple[Array, Array, Array], function: str, settings: tuple[Setting, ...]
) -> SuperLUFactors:
    """Open a pickle of `SuperLUFactors`. Stored pickles name this function and its module."""
    n = len(columns[2]) - 1
    return SuperLUFactors(sp.csc_array(columns, shape=(n, n)), True, function, *settings)
