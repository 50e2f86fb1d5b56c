"""SciPy's direct solvers, with its arguments, return values and errors."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import MatrixRankWarning, is_sptriangular

from krylov.compat.factoring import choose_factors, ordering_for, solve_once, square
from krylov.compat.factors import LU, as_right_hand_side, solver_of
from krylov.compat.fallback import drop_in, is_small
from krylov.compat.superlu import (
    SingularFactorError,
    SuperLUFactors,
    as_compressed,
    has_few_entries,
)
from operators.errors import warn
from operators.types import Array, MatrixLike, VectorLike

SuperLUOptions = dict[str, str | float | bool]

_TRIANGULAR = {"f": lapack.strtrs, "d": lapack.dtrtrs, "F": lapack.ctrtrs, "D": lapack.ztrtrs}


def _solve_columns(solve: Callable[[np.ndarray], np.ndarray], b: sp.sparray) -> sp.csc_array:
    """Solve for sparse columns a few at a time, so that only the result's entries are kept."""
    columns = sp.csc_array(b)
    width = max(1, (1 << 22) // max(b.shape[0], 1))
    starts = range(0, max(b.shape[1], 1), width)
    parts = [sp.csc_array(solve(columns[:, j : j + width].toarray())) for j in starts]
    return sp.hstack(parts, format="csc")


def spsolve(
    A: MatrixLike, b: VectorLike, permc_spec: str | int | None = None, use_umfpack: bool = True
) -> np.ndarray | sp.sparray | sp.spmatrix:
    """Solve ``A x = b`` as `scipy.sparse.linalg.spsolve` does, for a dense or a sparse `b`.

    It factors by Cholesky, LDLᵀ or LU as the matrix allows, in their memory, and refines the
    solution. Small matrices and thin bands go to LAPACK or SuperLU. A singular matrix gives NaN
    and a ``MatrixRankWarning``. `use_umfpack` has no effect.

    Examples
    --------
    >>> from krylov import compat
    >>> compat.spsolve([[2, 1], [0, 4]], [3, 4])
    array([1., 1.])
    """
    matrix, ordering = as_compressed(A), ordering_for(permc_spec)
    n, columns = matrix.shape
    if n != columns:
        raise ValueError(f"spsolve needs a square matrix, got shape {matrix.shape}")
    rhs: sp.sparray | np.ndarray = b
    if foreign := hasattr(rhs, "to_scipy_sparse"):
        rhs = rhs.to_scipy_sparse()
    sparse_result = (
        type(rhs) is not np.ndarray and sp.issparse(rhs) and rhs.ndim == 2 and rhs.shape[1] != 1
    )
    if not sparse_result:
        rhs = as_right_hand_side(rhs)
        rhs = rhs[:, 0] if rhs.ndim == 2 and rhs.shape[1] == 1 else rhs
    if rhs.ndim not in (1, 2) or rhs.shape[0] != n:
        raise ValueError(f"matrix - rhs dimension mismatch ({matrix.shape} - {rhs.shape})")
    if matrix.data.dtype.char in "fF" and np.result_type(rhs.dtype, "f").char in "dD":
        matrix = matrix.astype(np.promote_types(matrix.dtype, np.float64))
    if sparse_result:
        x = _solve_columns(solver_of(*choose_factors(matrix, ordering, any_kind=True)), rhs)
        x = x.tocsr() if getattr(A, "format", None) == "csr" else x
        if foreign:
            return type(b).from_scipy_sparse(x)  # type: ignore[union-attr]
        return getattr(sp, f"{x.format}_matrix")(x) if sp.isspmatrix(A) else x
    try:
        return solve_once(matrix, rhs, ordering)
    except SingularFactorError as error:
        warn(str(error).replace("Factor", "Matrix", 1), MatrixRankWarning)
        return np.full(rhs.shape, np.nan, np.promote_types(matrix.dtype, rhs.dtype))


def container_for(A: MatrixLike) -> type:
    """The class in which the factors of `A` are shown."""
    return sp.csc_matrix if isinstance(A, sp.spmatrix) else sp.csc_array


def splu(
    A: MatrixLike,
    permc_spec: str | int | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: SuperLUOptions | None = None,
) -> LU:
    """Factor a square matrix as `scipy.sparse.linalg.splu` does, in the memory of `decomp.lu`.

    Solves take a complex right-hand side on a real factor. SuperLU factors small matrices and
    thin bands, and any call that relies on its own pivoting: one with ``permc_spec="NATURAL"``,
    ``diag_pivot_thresh=0`` or `options`.

    Examples
    --------
    >>> from krylov import compat
    >>> compat.splu([[2, 1], [0, 4]]).solve([3j, 4j])
    array([0.+1.j, 0.+1.j])
    """
    matrix, container = square(A), container_for(A)
    if options or diag_pivot_thresh == 0 or (ordering := ordering_for(permc_spec)) == "NATURAL":
        settings = permc_spec, diag_pivot_thresh, relax, panel_size, options
        return LU(SuperLUFactors(matrix.tocsc(), False, "splu", *settings), matrix.shape, container)
    factor, refine = choose_factors(matrix, ordering, diag_pivot_thresh, relax, panel_size)
    return LU(factor, matrix.shape, container, refine)


def factorized(A: MatrixLike) -> Callable[[VectorLike], np.ndarray]:
    """A function that solves with `A`, as `scipy.sparse.linalg.factorized` returns.

    It factors as `spsolve` does, in the same memory.

    Examples
    --------
    >>> from krylov import compat
    >>> compat.factorized([[4, 2], [2, 5]])([6, 7])
    array([1., 1.])
    """
    return solver_of(*choose_factors(square(A), "COLAMD", any_kind=True))


def _substitute_small(
    theirs: Callable[..., Array],
    A: MatrixLike,
    b: VectorLike,
    lower: bool = True,
    overwrite_A: bool = False,
    overwrite_b: bool = False,
    unit_diagonal: bool = False,
) -> Array | None:
    if not is_small(A):
        few = sp.issparse(A) and has_few_entries(T := square(A))
        # SciPy's does not ignore the other triangle.
        if few and is_sptriangular(T)[0 if lower else 1]:
            return theirs(T, b, lower, unit_diagonal=unit_diagonal)
        return None
    T, b = square(A).toarray(), as_right_hand_side(b)
    if b.ndim not in (1, 2) or len(b) != len(T) or not b.size:
        return None
    solve = _TRIANGULAR[np.promote_types(T.dtype, b.dtype).char]
    x, singular = solve(T, b, lower=bool(lower), unitdiag=bool(unit_diagonal))
    # The zeros of a dense matrix would spread a NaN to unknowns that do not depend on it.
    return x if not singular and np.isfinite(x).all() else None


@drop_in(_substitute_small)
def spsolve_triangular(
    A: MatrixLike,
    b: VectorLike,
    lower: bool = True,
    overwrite_A: bool = False,
    overwrite_b: bool = False,
    unit_diagonal: bool = False,
) -> np.ndarray:
    """Solve with one triangle of `A`, as `scipy.sparse.linalg.spsolve_triangular` does.

    It copies that triangle, and never overwrites its arguments. Small matrices go to LAPACK or
    SuperLU. To solve many times, keep ``Inverse(Triangular(A, lower=...))`` instead.

    Examples
    --------
    >>> from krylov import compat
    >>> compat.spsolve_triangular([[2, 0], [1, 1]], [2, 3])
    array([1., 2.])
    """
    from operators import Inverse, Triangular
    from operators.core.checks import as_vectors, require_square
    from operators.forms.convert import as_csr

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
    from reorder.cuthill_mckee import rcm

    return rcm(graph).astype(np.int32)
