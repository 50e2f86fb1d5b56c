"""A system to study, and the one test by which every answer to it is judged."""

import warnings
from functools import cached_property

import numpy as np
import scipy.linalg

import krylov
from krylov.auto.running.verdict import Answer, Verdict
from krylov.auto.traits import Traits
from krylov.linear.problem import Controls
from krylov.linear.scaling import RowScaling, scaled_residual_limit
from krylov.study.run import ProblemSummary
from operators.core.checks import as_vectors
from operators.core.form import Form
from operators.forms.convert import as_operator
from operators.forms.full import Full
from operators.types import MatrixLike, VectorLike

MADE_UP = "A @ x for a random x"


def norm(x: np.ndarray) -> float:
    """The 2-norm, without overflow."""
    return float(scipy.linalg.norm(x.reshape(-1), check_finite=False))


def made_up_system(A: Form) -> tuple[np.ndarray, np.ndarray]:
    """A right-hand side in the range of `A`, and the solution that it was made from."""
    x = np.random.default_rng(0).standard_normal(A.shape[1]).astype(A.dtype)
    return A.matvec(x), x


def symmetry(traits: Traits) -> str:
    """The kind of symmetry, in words."""
    if not traits.square:
        return "rectangular"
    if traits.hermitian:
        return "Hermitian" if traits.A.dtype.kind == "c" else "symmetric"
    return "complex symmetric" if traits.symmetric else "unsymmetric"


def description(traits: Traits) -> str:
    """The size, storage, dtype and symmetry of a matrix."""
    A = traits.A
    if isinstance(A, Full):
        storage = "dense"
    else:
        storage = "matrix-free" if traits.entries is None else f"{traits.entries.nnz:,} entries"
    return f"{A.shape[0]:,} x {A.shape[1]:,}, {storage}, {A.dtype}, {symmetry(traits)}"


class Case:
    """A checked system. `given` is the matrix as the user has it, and as contestants get it."""

    def __init__(
        self,
        name: str,
        A: MatrixLike,
        b: VectorLike | None,
        solution: VectorLike | None,
        rtol: float | None,
    ) -> None:
        self.given = np.asarray(A) if isinstance(A, list | tuple) else A
        self.A = as_operator(A)
        if self.A.comm is not None:
            raise TypeError("a study runs in one process, and takes no distributed operator")
        self.traits, origin = Traits(self.A), "given"
        x = None if solution is None else _one_vector(solution, self.A.shape[1], "solution")
        if b is None:
            origin = MADE_UP if x is None else "A @ solution"
            b, x = made_up_system(self.A) if x is None else (self.A.matvec(x), x)
        self.b, self.solution = _one_vector(b, self.A.shape[0], "b"), x
        self._dtype = np.promote_types(self.A.dtype, self.b.dtype)
        self._scale = norm(self.b) or 1.0
        self.rtol = Controls(rtol).relative_tolerance(self._dtype)
        self.problem = ProblemSummary(name, description(self.traits), self.rtol, origin)

    def matrix_copy(self) -> MatrixLike:
        """The matrix for code that is not ours, and might write to it."""
        return self.given.copy() if hasattr(self.given, "copy") else self.given

    def _residual_vector(self, x: np.ndarray) -> np.ndarray:
        # In single precision the rounding of the product could be as large as the residual.
        wide = np.promote_types(x.dtype, np.float64) if self.traits.entries else x.dtype
        return self.b - self.A.matvec(x.astype(wide, copy=False))

    def residual(self, x: np.ndarray) -> float:
        """``‖b - A·x‖/‖b‖``."""
        return norm(self._residual_vector(x)) / self._scale

    def error(self, x: np.ndarray) -> float:
        """The relative distance from the solution; NaN if that is not known."""
        if self.solution is None:
            return np.nan
        return norm(x - self.solution) / (norm(self.solution) or 1.0)

    def is_solved_by(self, x: np.ndarray) -> bool:
        """Whether `x` would pass `solve`, or a named solver without a warning."""
        r = self._residual_vector(x)
        if not np.isfinite(length := norm(r)):
            return False
        small = length <= self.rtol * self._scale
        if self.traits.square:
            with np.errstate(all="ignore"):
                return self._holds_in_all_rows(x, r, small)
        if small:
            return True
        noise = min(self.rtol, 4 * float(np.finfo(self._dtype).eps)) * self._scale / length
        gradient, slope = self.A.rmatvec(r / length), max(self.rtol, noise)
        weights = self.traits.column_weights
        if weights is not None and norm(weights * gradient) > scaled_residual_limit(slope):
            return False
        return norm(gradient) <= self._norm_of_A * slope

    def _holds_in_all_rows(self, x: np.ndarray, r: np.ndarray, small: bool) -> bool:
        verdict = self._verdict
        if not verdict.scaling:
            return small
        scaled = norm(verdict.rows.scaled(r))
        if small:
            return bool(scaled <= scaled_residual_limit(self.rtol) * verdict.scaled_rhs)
        answer = Answer(x, norm(r), scaled)
        return bool(verdict.passes(answer) and not verdict.is_blown_up(answer))

    @cached_property
    def _verdict(self) -> Verdict:
        b = self.b.astype(self._dtype)
        return Verdict(RowScaling(self.A), b, Controls(self.rtol), scaling=True)

    @cached_property
    def _norm_of_A(self) -> float:
        with warnings.catch_warnings(action="ignore", category=krylov.ConvergenceWarning):
            return float(krylov.svds(self.A, 1, rtol=1e-3, maxiter=200).values[0])


def _one_vector(values: VectorLike, length: int, name: str) -> np.ndarray:
    array = as_vectors(values, length, name)
    if array.size != length:
        raise ValueError(f"a study takes one vector {name}, but this has shape {array.shape}")
    return np.array(array.reshape(-1))
