"""What `splu`, `spilu` and `factorized` return."""

from __future__ import annotations

import contextlib
import copyreg
import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU

from krylov.compat.superlu import SuperLUFactors
from operators.errors import SingularMatrixError, held_warnings
from operators.types import Array, VectorLike

if TYPE_CHECKING:
    from decomp.factorization import Factorization
    from precond.incomplete.factorization import IncompleteFactorization

    Factor: TypeAlias = "Factorization | SuperLUFactors | _Solver"


@contextlib.contextmanager
def doubts_held() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Collect the warnings of our own checks, which SciPy's callers do not expect."""
    doubts: list[tuple[str, type[Warning]]] = []
    token = held_warnings.set(doubts)
    try:
        yield doubts
    finally:
        held_warnings.reset(token)


class _Solver:
    """An incomplete factorization, with the `solve` that `LU` asks of a complete one."""

    def __init__(self, M: IncompleteFactorization) -> None:
        self._M = M

    shape: tuple[int, int]
    dtype: np.dtype
    nnz: int

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._M, name)

    def solve(self, b: Array, trans: str = "N", refine: bool = False) -> Array:
        return (self._M if trans == "N" else getattr(self._M, trans)).matvec(b)


def as_right_hand_side(rhs: VectorLike) -> Array:
    """`rhs` as an array in a dtype of LAPACK's."""
    if type(rhs) is np.ndarray and rhs.dtype.char in "fdFD":
        return rhs
    b = np.asarray(rhs.toarray() if hasattr(rhs, "toarray") else rhs)
    if b.dtype.kind not in "biufc" or b.dtype.char in "gG":
        raise TypeError(f"b must hold numbers of at most double precision, not {b.dtype}")
    return b.astype(np.promote_types(b.dtype, np.float32), copy=False)


def passing_nan(solve: Callable[[Array], Array], b: Array) -> Array:
    """Solve, with NaN for each column of `b` that is not finite, as SciPy's callers expect."""
    if np.isfinite(b).all():
        return solve(b)
    finite = np.isfinite(b).all(axis=0)
    return np.where(finite, solve(np.where(finite, b, 0)), np.nan)


def _solve_with_care(factor: SuperLUFactors, b: Array, trans: str, refine: bool) -> Array:
    """SuperLU's solve for a `b` of any dtype, refined on request or if `b` is more precise."""
    if b.dtype.kind == "c" != factor.dtype.kind:
        real, imaginary = (_solve_with_care(factor, c, trans, refine) for c in (b.real, b.imag))
        return real + 1j * imaginary
    if not b.size or (np.can_cast(b.dtype, factor.dtype) and not refine):
        return factor.lu.solve(b, trans)
    A = factor.matrix()
    A = A if trans in "Nn" else A.T if trans in "Tt" else A.T.conj()

    def solve(r: Array) -> Array:
        unit = abs(r).max(axis=0) + np.finfo(r.dtype).tiny  # single precision has less range
        return unit * factor.lu.solve((r / unit).astype(factor.dtype), trans)

    with np.errstate(all="ignore"):
        x = solve(b)
        limit = abs(x).max(axis=0) * 2
        for _ in range(3 if factor.complete else 0):
            step = solve(b - A @ x)
            size = abs(step).max(axis=0)
            x, limit = np.where(size < limit, x + step, x), np.where(size < limit, size / 2, 0)
    return x


def _solve_like_superlu(
    factor: Factor, rhs: VectorLike, trans: str = "N", *, refine: bool = True
) -> Array:
    if isinstance(factor, SuperLUFactors):
        try:
            if not refine:
                return factor.lu.solve(rhs, trans)
        except (TypeError, ValueError):
            pass
        n = factor.lu.shape[0]
    else:
        n = factor.shape[0]
    b, trans = as_right_hand_side(rhs), trans.decode() if isinstance(trans, bytes) else trans
    if trans not in ("N", "T", "H", "n", "t", "h"):
        raise ValueError(f"trans must be N, T, or H; got {trans!r}")
    if b.ndim > 2:
        raise ValueError(f"object too deep for desired array: b has shape {b.shape}")
    if b.ndim == 0 or len(b) != n:
        raise ValueError(f"b is of incompatible size: {b.shape} for a matrix of {(n, n)}")
    if isinstance(factor, SuperLUFactors):
        return _solve_with_care(factor, b, trans, refine)
    # A b in higher precision than the factors gains from refinement in any case.
    refine = bool(refine or np.finfo(b.dtype).eps < np.finfo(factor.dtype).eps)
    try:
        with doubts_held():
            solve = functools.partial(factor.solve, trans=trans.upper(), refine=refine)
            return passing_nan(solve, b)
    except SingularMatrixError:  # the solution overflows, and SciPy returns what it has
        if isinstance(factor, _Solver):
            raise
        columns = sp.csc_array(factor._matrix.tocsr())
        return _solve_like_superlu(SuperLUFactors(columns, False, "splu"), b, trans, refine=False)


def solver_of(factor: Factor, refine: bool) -> Callable[..., Array]:
    """A function like `LU.solve`."""
    return functools.partial(_solve_like_superlu, factor, refine=refine)


class LU:
    """What `splu` returns: ``Pr A Pc = L U``. It passes for an instance of SciPy's ``SuperLU``."""

    _refine = True  # in pickles from before this was a choice

    def __init__(
        self, factor: Factor, shape: tuple[int, int], container: type, refine: bool = False
    ) -> None:
        self._factor, self._container, self._refine = factor, container, refine
        self.shape, self.dtype = shape, factor.dtype

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return SuperLU  # which cannot be subclassed

    def __reduce__(self) -> tuple[object, ...]:
        return copyreg._reconstructor, (LU, object, None), vars(self)  # type: ignore[attr-defined]

    def _permutation(self, theirs: str, ours: str) -> Array:
        if isinstance(self._factor, SuperLUFactors):
            return getattr(self._factor.lu, theirs)
        return np.argsort(getattr(self._factor, ours)).astype(np.int32)

    def _triangle(self, name: str) -> sp.csc_array | sp.csc_matrix:
        if isinstance(self._factor, SuperLUFactors):
            return self._container(getattr(self._factor.lu, name))
        return self._container(getattr(self._factor, name).tocsr())

    @functools.cached_property
    def perm_r(self) -> Array:
        return self._permutation("perm_r", "row_order")

    @functools.cached_property
    def perm_c(self) -> Array:
        return self._permutation("perm_c", "column_order")

    @functools.cached_property
    def L(self) -> sp.csc_array | sp.csc_matrix:
        return self._triangle("L")

    @functools.cached_property
    def U(self) -> sp.csc_array | sp.csc_matrix:
        return self._triangle("U")

    @property
    def nnz(self) -> int:
        if isinstance(self._factor, SuperLUFactors):
            return self.L.nnz + self.U.nnz
        return self._factor.nnz + self.shape[0]

    def solve(self, rhs: VectorLike, trans: str = "N") -> Array:
        """Solve with A ("N"), its transpose ("T") or its conjugate transpose ("H")."""
        return _solve_like_superlu(self._factor, rhs, trans, refine=self._refine)
