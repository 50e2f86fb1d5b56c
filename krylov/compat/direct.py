"""SciPy's direct solvers, with its arguments, return values and errors."""

import contextlib
import functools
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import MatrixRankWarning

from decomp.factorization import Factorization
from decomp.sparse.analysis import Analysis, analysis_for
from decomp.sparse.superlu import factor_by_superlu
from decomp.sparse.symmetric import SparseCholesky, SparseLDL
from decomp.sparse.unsymmetric import SMALL, SparseLU
from operators.core.checks import all_finite, as_numbers, as_vectors, require_choice, require_square
from operators.errors import NotPositiveDefiniteError, SingularMatrixError, warn
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.forms.inverse import Inverse
from operators.forms.symmetry import is_hermitian, is_symmetric
from operators.forms.triangular import Triangular
from operators.types import MatrixLike, VectorLike
from reorder.cuthill_mckee import rcm
from reorder.graph import inverse_order

SuperLUOptions = dict[str, str | float | bool]

_ORDERINGS = {"NATURAL": "natural", "MMD_ATA": None, "MMD_AT_PLUS_A": "amd", "COLAMD": None}


class SingularFactorError(SingularMatrixError, RuntimeError):
    """A singular matrix, which SciPy's `splu` reports as a RuntimeError."""


def _ordering(permc_spec: str | bytes | None) -> str | None:
    if permc_spec is None:
        return None
    name = permc_spec.decode() if isinstance(permc_spec, bytes) else str(permc_spec)
    require_choice(name.upper(), _ORDERINGS, "permc_spec")
    return _ORDERINGS[name.upper()]


def _square(A: MatrixLike) -> CSR:
    matrix = as_csr(A)
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"can only factor square matrices, got shape {matrix.shape}")
    return matrix


def _quickest_factor(A: CSR, ordering: str | None) -> Factorization:
    """Cholesky, LDLᵀ or LU: the first that applies."""
    hermitian = is_hermitian(A)
    analysis: Analysis | str | None = ordering
    if hermitian and (A.diagonal().real > 0).all():
        analysis = analysis_for(A, "cholesky", ordering)
        with contextlib.suppress(NotPositiveDefiniteError):
            return SparseCholesky(A, None, analysis)
    if A.nnz > SMALL and (hermitian or (A.dtype.kind == "c" and is_symmetric(A))):
        return SparseLDL(A, analysis, hermitian)
    return SparseLU(A, None, ordering)


def _solve_columns(solve: Callable[[np.ndarray], np.ndarray], b: sp.sparray) -> sp.csc_array:
    """Solve for sparse columns a few at a time, so that only the result's entries are kept."""
    columns = sp.csc_array(b)
    width = max(1, (1 << 22) // max(b.shape[0], 1))
    starts = range(0, max(b.shape[1], 1), width)
    parts = [sp.csc_array(solve(columns[:, j : j + width].toarray())) for j in starts]
    return sp.hstack(parts, format="csc")


def _passing_nan(solve: Callable[[np.ndarray], np.ndarray], b: np.ndarray) -> np.ndarray:
    """Solve, with NaN for each column of `b` that is not finite, as SciPy's callers expect."""
    if all_finite(b):
        return solve(b)
    finite = np.isfinite(b).all(axis=0)
    return np.where(finite, solve(np.where(finite, b, 0)), np.nan)


def spsolve(
    A: MatrixLike, b: VectorLike, permc_spec: str | None = None, use_umfpack: bool = True
) -> np.ndarray | sp.sparray | sp.spmatrix:
    """Solve ``A x = b`` as `scipy.sparse.linalg.spsolve` does, for a dense or a sparse `b`.

    It factors by Cholesky, LDLᵀ or LU as the matrix allows, in their memory, and refines the
    solution. A singular matrix gives NaN and a ``MatrixRankWarning``, and a nearly singular one
    an `AccuracyWarning`. `use_umfpack` has no effect.

    Examples
    --------
    >>> from krylov import compat
    >>> compat.spsolve([[2, 1], [0, 4]], [3, 4])
    array([1., 1.])
    """
    matrix = as_csr(A)
    n = require_square(matrix.shape, "spsolve")
    rhs: sp.sparray | np.ndarray = b
    sparse_result = sp.issparse(rhs) and rhs.ndim == 2 and rhs.shape[1] != 1
    if not sparse_result:
        rhs = as_numbers(b, "b")
        rhs = rhs[:, 0] if rhs.ndim == 2 and rhs.shape[1] == 1 else rhs
    if rhs.ndim not in (1, 2) or rhs.shape[0] != n:
        raise ValueError(f"matrix - rhs dimension mismatch ({matrix.shape} - {rhs.shape})")
    dtype = np.promote_types(matrix.dtype, rhs.dtype)
    if np.finfo(dtype).eps < np.finfo(matrix.dtype).eps:
        matrix = as_csr(matrix._view().astype(np.promote_types(matrix.dtype, np.float64)))
    try:
        factor = _quickest_factor(matrix, _ordering(permc_spec))
        if not sparse_result:
            return _passing_nan(factor.solve, rhs)
        x = _solve_columns(factor.solve, rhs)
    except SingularMatrixError as error:
        if sparse_result:
            raise _singular_factor(error) from None
        warn(f"Matrix is exactly singular; {error}", MatrixRankWarning)
        return np.full(rhs.shape, np.nan, dtype)
    x = x.tocsr() if getattr(A, "format", None) == "csr" else x
    return getattr(sp, f"{x.format}_matrix")(x) if sp.isspmatrix(A) else x


def _singular_factor(error: SingularMatrixError) -> SingularFactorError:
    return SingularFactorError(f"Factor is exactly singular; {error}", error.index)


def _solve_like_superlu(factor: Factorization, rhs: VectorLike, trans: str = "N") -> np.ndarray:
    b = as_numbers(rhs, "b")
    if b.ndim > 2:
        raise ValueError(f"object too deep for desired array: b has shape {b.shape}")
    if b.ndim == 0 or len(b) != factor.shape[0]:
        raise ValueError(f"b is of incompatible size: {b.shape} for a matrix of {factor.shape}")
    return _passing_nan(functools.partial(factor.solve, trans=trans), b)


class LU:
    """What `splu` returns: ``Pr A Pc = L U``, with the attributes of SciPy's ``SuperLU``."""

    def __init__(self, factor: SparseLU, container: type) -> None:
        self._factor, self._container = factor, container
        self.shape, self.dtype = factor.shape, factor.dtype
        self.perm_r = inverse_order(factor.row_order).astype(np.int32)
        self.perm_c = inverse_order(factor.column_order).astype(np.int32)

    @functools.cached_property
    def L(self) -> sp.csc_array | sp.csc_matrix:
        return self._container(self._factor.L.tocsr())

    @functools.cached_property
    def U(self) -> sp.csc_array | sp.csc_matrix:
        return self._container(self._factor.U.tocsr())

    @property
    def nnz(self) -> int:
        return self._factor.nnz + self.shape[0]

    def solve(self, rhs: VectorLike, trans: str = "N") -> np.ndarray:
        """Solve with A ("N"), its transpose ("T") or its conjugate transpose ("H")."""
        return _solve_like_superlu(self._factor, rhs, trans)


def splu(
    A: MatrixLike,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: SuperLUOptions | None = None,
) -> LU:
    """Factor a square matrix as `scipy.sparse.linalg.splu` does, in the memory of `decomp.lu`.

    Solves are refined, and take a complex right-hand side on a real factor. `relax` and
    `panel_size` have no effect. A call with ``permc_spec="NATURAL"``, `diag_pivot_thresh` or
    `options` relies on SuperLU's own pivoting, and so is factored by SuperLU.

    Examples
    --------
    >>> from krylov import compat
    >>> compat.splu([[2, 1], [0, 4]]).solve([3j, 4j])
    array([0.+1.j, 0.+1.j])
    """
    matrix, ordering = _square(A), _ordering(permc_spec)
    container = sp.csc_matrix if sp.isspmatrix(A) else sp.csc_array
    try:
        if ordering == "natural" or diag_pivot_thresh is not None or options:
            return LU(TunedSuperLU(matrix, permc_spec, diag_pivot_thresh, options), container)
        return LU(SparseLU(matrix, None, ordering), container)
    except SingularMatrixError as error:
        raise _singular_factor(error) from None


class TunedSuperLU(SparseLU):
    """LU exactly as SuperLU's own settings ask for."""

    def __init__(
        self,
        A: CSR,
        permc_spec: str | bytes | None,
        threshold: float | None,
        options: SuperLUOptions | None,
    ) -> None:
        self._settings = permc_spec, threshold, None, None, options
        super().__init__(A, None, None)

    def _factor(self, A: CSR) -> None:
        factors = factor_by_superlu(A._view(), *self._settings)
        if factors is None:
            raise SingularMatrixError("SuperLU met a zero pivot, which decomp.lu will locate")
        natural = np.arange(A.shape[0])
        self._keep("superlu", *factors, natural, natural, np.ones(len(natural), A.data.real.dtype))


def factorized(A: MatrixLike) -> Callable[[VectorLike], np.ndarray]:
    """A function that solves with `A`, as `scipy.sparse.linalg.factorized` returns.

    It factors as `spsolve` does, in the same memory.

    Examples
    --------
    >>> from krylov import compat
    >>> compat.factorized([[4, 2], [2, 5]])([6, 7])
    array([1., 1.])
    """
    try:
        factor = _quickest_factor(_square(A), None)
        if isinstance(factor, SparseLDL):
            factor._require_nonsingular()
    except SingularMatrixError as error:
        raise _singular_factor(error) from None
    return functools.partial(_solve_like_superlu, factor)


def spsolve_triangular(
    A: MatrixLike,
    b: VectorLike,
    lower: bool = True,
    overwrite_A: bool = False,
    overwrite_b: bool = False,
    unit_diagonal: bool = False,
) -> np.ndarray:
    """Solve with one triangle of `A`, as `scipy.sparse.linalg.spsolve_triangular` does.

    It copies that triangle, and never overwrites its arguments. To solve many times, keep
    ``Inverse(Triangular(A, lower=...))`` instead.

    Examples
    --------
    >>> from krylov import compat
    >>> compat.spsolve_triangular([[2, 0], [1, 1]], [2, 3])
    array([1., 2.])
    """
    matrix = as_csr(A)
    b = as_vectors(b, require_square(matrix.shape, "spsolve_triangular"), "b")
    return Inverse(Triangular(matrix, lower=lower, unit_diagonal=unit_diagonal)).matvec(b)


def reverse_cuthill_mckee(graph: MatrixLike, symmetric_mode: bool = False) -> np.ndarray:
    """A band-reducing order, as `scipy.sparse.csgraph.reverse_cuthill_mckee` returns.

    This is `reorder.rcm`, which finds out for itself whether the pattern is symmetric.

    Examples
    --------
    >>> from krylov import compat
    >>> sorted(compat.reverse_cuthill_mckee([[1, 0, 1], [0, 1, 0], [1, 0, 1]]).tolist())
    [0, 1, 2]
    """
    return rcm(graph).astype(np.int32)
