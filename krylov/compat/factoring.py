"""Chooses between LAPACK, SuperLU and our factorizations, and checks what they give.

Ours are imported only when they are needed, so that a small job loads no compiler.
"""

from __future__ import annotations

import contextlib
import functools
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack

from krylov.compat.factors import doubts_held, passing_nan, solver_of
from krylov.compat.fallback import SCIPY, is_small
from krylov.compat.superlu import (
    Compressed,
    Setting,
    SingularFactorError,
    SuperLUFactors,
    as_compressed,
    backward_error,
    is_plain,
    suits_superlu,
)
from operators.errors import NotPositiveDefiniteError, SingularMatrixError
from operators.types import Array, MatrixLike

if TYPE_CHECKING:
    from decomp.factorization import Factorization

_ORDERINGS = ("NATURAL", "MMD_ATA", "MMD_AT_PLUS_A", "COLAMD")  # as SuperLU numbers them
_SPELLINGS = {name.replace("_", ""): name for name in _ORDERINGS}
_EXPERT = {"f": lapack.sgesvx, "d": lapack.dgesvx, "F": lapack.cgesvx, "D": lapack.zgesvx}
_EPS = {char: float(np.finfo(char).eps) for char in "fdFD"}

DENSE = 24
"""Up to this order LAPACK scales, solves and refines in less time than SuperLU solves."""

UNCHECKED = 3000
"""With this few entries and rows of one scale, a check would cost half as much as the solve."""

# Backward errors, in roundings.
_REFINED, _USUAL, _SPOILT = 2, 4, 1e4


def ordering_for(permc_spec: str | bytes | float | None) -> str:
    """SuperLU's name for an ordering, which it also takes by number and in loose spelling."""
    if permc_spec is None:
        return "COLAMD"
    if isinstance(permc_spec, int | np.integer) and 0 <= permc_spec < len(_ORDERINGS):
        return _ORDERINGS[permc_spec]
    text = permc_spec.decode() if isinstance(permc_spec, bytes) else str(permc_spec)
    if name := _SPELLINGS.get(text.upper().replace("_", "").replace(" ", "")):
        return name
    raise ValueError(f"permc_spec must be one of {', '.join(_ORDERINGS)}; got {permc_spec!r}")


def square(A: MatrixLike) -> Compressed:
    """`as_compressed`, for a matrix that is to be factored."""
    matrix = as_compressed(A)
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"can only factor square matrices, got shape {matrix.shape}")
    return matrix


def _ours(A: Compressed, ordering: str, any_kind: bool) -> Factorization:
    """LU, or with `any_kind` the first of Cholesky, LDLᵀ and LU that applies."""
    from decomp.sparse.analysis import Analysis, analysis_for
    from decomp.sparse.symmetric import SparseCholesky, SparseLDL
    from decomp.sparse.unsymmetric import SparseLU
    from operators.forms.convert import as_csr
    from operators.forms.symmetry import is_hermitian, is_symmetric

    matrix, order = as_csr(A), "natural" if ordering == "NATURAL" else None
    analysis: Analysis | str | None = order
    hermitian = any_kind and is_hermitian(matrix)
    if hermitian and (matrix.diagonal().real > 0).all():
        analysis = analysis_for(matrix, "cholesky", order)
        with contextlib.suppress(NotPositiveDefiniteError):
            return SparseCholesky(matrix, None, analysis)
    if hermitian or (any_kind and A.dtype.kind == "c" and is_symmetric(matrix)):
        factor = SparseLDL(matrix, analysis, hermitian)
        factor._require_nonsingular()
        return factor
    return SparseLU(matrix, None, order)


def _by_superlu(
    A: Compressed, plain: bool, *settings: Setting, locate: bool = True
) -> SuperLUFactors:
    try:
        return SuperLUFactors(A.tocsc(), plain, "splu", *settings)
    except SingularFactorError as error:
        if locate and error.index is None and not is_small(A):  # ours can say where
            try:
                _ours(A, "COLAMD", False)
            except SingularMatrixError as found:
                raise SingularFactorError(f"{error}; {found}", found.index) from None
            except ValueError:
                pass
        raise


def _roundings(A: Compressed, x: Array, b: Array) -> float:
    """The backward error of `x`, in units of the rounding of A."""
    with np.errstate(all="ignore"):
        return backward_error(A, x, b, b - A @ x) / _EPS[A.dtype.char]


def _trial_load(A: Compressed) -> Array:
    """A right-hand side in the units of the rows."""
    return A @ _trial_solution(A.shape[0], A.dtype.char)


@functools.lru_cache(maxsize=1)
def _trial_solution(n: int, dtype: str) -> Array:
    return np.random.default_rng(0).uniform(-1, 1, n).astype(dtype)


def choose_factors(
    A: Compressed, ordering: str, *settings: Setting, any_kind: bool = False, locate: bool = True
) -> tuple[Factorization | SuperLUFactors, bool]:
    """Factors for many solves, and whether those need refinement, which one trial solve shows."""
    theirs = None
    if suits_superlu(A):
        theirs = _by_superlu(A, plain := is_plain(A), ordering, *settings, locate=locate)
        if plain or not A.shape[0]:
            return theirs, False
        b = _trial_load(A)
        for refine in (False, True):
            if not _roundings(A, solver_of(theirs, refine)(b), b) > _SPOILT:  # or A is not finite
                return theirs, refine
    try:
        with doubts_held():
            factor, b = _ours(A, ordering, any_kind), _trial_load(A)
            error = _roundings(A, factor.solve(b, refine=False), b)
            if error <= _SPOILT or _roundings(A, factor.solve(b), b) <= _SPOILT:
                return factor, error > _USUAL
    except ValueError:  # not finite, or singular; rounding may hide that from SuperLU
        pass
    return theirs or _by_superlu(A, False, ordering, *settings, locate=locate), False


def _refined(A: Compressed, factor: SuperLUFactors, b: Array) -> tuple[Array, float]:
    """A solution, and its backward error in roundings."""
    solve, eps = solver_of(factor, False), _EPS[A.dtype.char]
    x = solve(b)
    with np.errstate(all="ignore"):
        error = backward_error(A, x, b, residual := b - A @ x) / eps
        for _ in range(3):
            if not error > _REFINED:
                break
            trial = x + solve(residual)
            before, after = error, backward_error(A, trial, b, residual := b - A @ trial) / eps
            if after < before:
                x, error = trial, after
            if not after < before / 2:
                break
    return x, error


def _by_lapack(A: Compressed, b: Array) -> Array | None:
    """None for a matrix that is singular to rounding, whose fate SuperLU decides as in SciPy."""
    solve = _EXPERT[np.promote_types(A.data.dtype, b.dtype).char]
    *_, x, rcond, _, _, info = solve(A.toarray(), b.reshape(len(b), -1))
    return x.reshape(b.shape) if info == 0 and rcond > 0 else None


def solve_once(A: Compressed, b: Array, ordering: str) -> Array:
    """``A⁻¹b`` for a dense `b`."""
    if not b.size:
        return np.zeros(b.shape, np.promote_types(A.dtype, b.dtype))
    if len(b) <= DENSE and (x := _by_lapack(A, b)) is not None:
        return x
    theirs = None
    if suits_superlu(A):
        plain = is_plain(A)
        if plain and len(A.data) <= UNCHECKED:
            return SCIPY["spsolve"](A, b, ordering, False)
        theirs, error = _refined(A, _by_superlu(A, plain, ordering), b)
        if not error > _SPOILT:  # or something is not finite
            return theirs
    with contextlib.suppress(ValueError), doubts_held() as doubts:
        x = passing_nan(_ours(A, ordering, True).solve, b)
        if not doubts or not _roundings(A, x, b) > _SPOILT:
            return x
    return _refined(A, _by_superlu(A, False, ordering), b)[0] if theirs is None else theirs
