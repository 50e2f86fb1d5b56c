"""The exponential of a matrix, and the φ-functions, times vectors."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from krylov.functions.evolution import Evolution, evolve
from krylov.functions.forcing import Forced
from krylov.functions.generator import Generator
from krylov.functions.result import FunctionResult
from krylov.functions.run import Columns, Run, as_limit, as_points, in_double
from krylov.functions.steppers import (
    ArnoldiStepper,
    LanczosStepper,
    Resolvent,
    ShiftInvertStepper,
    Stepper,
)
from operators.core.checks import as_count, require_choice, require_square
from operators.core.space import space_for
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together, collective
from operators.types import Array, MatrixLike, VectorLike

Method = Literal["auto", "polynomial", "shift-invert"]


def _rays(times: Array) -> list[Array]:
    """The places of the nonzero times, by direction in the complex plane, nearest first."""
    order = np.argsort(abs(times), kind="stable")
    order = order[times[order] != 0]
    directions = np.round(times[order] / abs(times[order]), 9)
    return [order[directions == direction] for direction in np.unique(directions)]


class Exponential:
    """``exp(t·A)``, set up once for a time-stepping loop.

    It examines and repacks A once, and keeps the factorizations of the shift-invert method for
    steps of a like size. Do not change A while you use it.

    Parameters
    ----------
    A : operator
    rtol, atol : float, optional
        The estimated error of each x must be at most ``max(rtol·‖x‖, atol)``. The default `rtol`
        is 1e-8, or 1e-5 in single precision.
    method : {"auto", "polynomial", "shift-invert"}, optional
        "polynomial" only multiplies by A. "shift-invert" solves with ``I - γ·A``, in a number of
        steps that does not grow with the stiffness; it suits diffusion, and not waves. "auto"
        takes it if A is stored and its diagonal shows very fast decay.
    hermitian : bool, optional
        By default A is tested for being Hermitian or skew-Hermitian.
    ncv : int, optional
        The most basis vectors to keep: by default 30, or 80 for "shift-invert". A Hermitian A
        gets up to 256 MB, and vectors beyond those are made twice.
    maxiter : int, optional
        The most products for one vector.
    progress : bool, optional

    Examples
    --------
    >>> import numpy as np, krylov
    >>> heat = krylov.Exponential(-np.diag([1.0, 2.0]))
    >>> u = np.ones(2)
    >>> for _ in range(10):
    ...     u = heat.multiply(u, 0.1).x
    >>> np.log(u).round(6)
    array([-1., -2.])
    """

    @collective
    def __init__(
        self,
        A: MatrixLike,
        *,
        rtol: float | None = None,
        atol: float = 0.0,
        method: Method = "auto",
        hermitian: bool | None = None,
        ncv: int | None = None,
        maxiter: int = 1_000_000,
        progress: bool = False,
    ) -> None:
        self._A = as_operator(A)
        self._comm = self._A.comm
        with Together(self._comm):
            require_square(self._A.shape, "the exponential")
        require_choice(method, ("auto", "polynomial", "shift-invert"), "method")
        self._method, self._ncv = method, as_limit(ncv, "ncv", 5)
        self._maxiter, self._settings = as_count(maxiter, "maxiter", 1), (rtol, atol, progress)
        Run("", self._A.dtype, *self._settings)  # refuses a bad tolerance now
        self._generator = Generator(in_double(self._A), hermitian)

    @collective
    def multiply(self, b: VectorLike, t: VectorLike = 1.0) -> FunctionResult:
        """``exp(t·A)·b``, as `expm_multiply` gives it."""
        run, x, method = self._sum("expm_multiply", [b], t)
        return run.result(x, method)

    @collective
    def phi_multiply(self, vectors: Sequence[VectorLike], t: VectorLike = 1.0) -> FunctionResult:
        """``Σ tᵏ·φₖ(t·A)·vectors[k]``, as `phi_multiply` gives it."""
        if not isinstance(vectors, list | tuple) or not vectors:
            raise TypeError("vectors must be a list [b0, b1, ...], with one for each φ-function")
        run, x, method = self._sum("phi_multiply", vectors, t)
        return run.result(x, method)

    def _sum(
        self, name: str, vectors: Sequence[VectorLike], t: VectorLike, verify: bool = True
    ) -> tuple[Run, Array, str]:
        with Together(self._comm) as ranks:
            given = as_points(t, "t")
            ranks.require_same(t=tuple(given.reshape(-1)))
        terms = Columns.of(self._A, vectors)
        times, answers, methods = given.reshape(-1), [], set()
        with Run(name, terms.dtype, *self._settings) as run:
            for rows, unit in zip(terms.rows, terms.units, strict=True):
                answer = np.empty((len(times), rows.shape[1]), np.result_type(rows, times))
                answer[times == 0] = rows[0]
                for ray in (rays := _rays(times)):
                    run.begin(len(terms.units) * len(rays), unit)
                    answer[ray], method = self._along(rows, times[ray], run, verify)
                    methods.add(method)
                answers.append(answer)
        return run, terms.restore(answers, given.shape), " and ".join(sorted(methods)) or "no steps"

    def _along(self, rows: Array, times: Array, run: Run, verify: bool) -> tuple[Array, str]:
        """The sum for one column, at times on one ray."""
        generator, n = self._generator, rows.shape[1]
        wanted_real = not np.iscomplexobj(rows) and not np.iscomplexobj(times)
        inverts = self._method == "shift-invert" or (
            self._method == "auto" and generator.is_stiff(times[-1])
        )
        d = generator.scaling
        times, rows = generator.phase * times, rows if d is None else rows / d
        times = times if times.imag.any() else times.real
        if generator.phase != 1:
            rows = rows * generator.phase ** -np.arange(len(rows))[:, None]
        by_lanczos = generator.hermitian and not inverts and len(rows) == 1
        # Lanczos keeps a real basis for a complex time, until it must restart.
        dtype = np.result_type(rows, generator.B.dtype, *[times] * (not by_lanczos))
        rows = np.ascontiguousarray(rows, dtype)
        plain = space = space_for(generator.B, dtype)
        B, start = generator.tuned, rows[0]
        resolvent: Resolvent = generator.resolvent
        if len(rows) > 1:
            B = forced = Forced(B, plain, rows[1:], abs(times[-1]))
            space, start = forced.space, forced.start(start)
            resolvent = forced.resolvent_from(resolvent)

        def new_stepper(attempt: int) -> Stepper:
            if by_lanczos:
                return LanczosStepper(B, space, self._ncv)
            if inverts:
                return ShiftInvertStepper(resolvent, space, self._ncv, attempt)
            return ArnoldiStepper(B, space, self._ncv, attempt)

        def measure(x: Array) -> float:
            return plain.norm(x[:n] if d is None else d * x[:n])

        problem = Evolution(new_stepper, space, start, times, self._maxiter, measure)
        states = evolve(problem, run, verify)[:, :n]
        if generator.hermitian and len(rows) == 1 and not times.real.any():
            for x in states:  # the evolution is unitary
                x *= plain.norm(start) / (plain.norm(x) or 1)
        states = states if d is None else d * states
        method = "shift-invert arnoldi" if inverts else "lanczos" if by_lanczos else "arnoldi"
        return states.real if wanted_real else states, method

    def __repr__(self) -> str:
        return f"<Exponential of {self._A!r}>"


@collective
def expm_multiply(
    A: MatrixLike,
    b: VectorLike,
    t: VectorLike = 1.0,
    *,
    rtol: float | None = None,
    atol: float = 0.0,
    method: Method = "auto",
    hermitian: bool | None = None,
    ncv: int | None = None,
    maxiter: int = 1_000_000,
    progress: bool = False,
) -> FunctionResult:
    """``exp(t·A)·b``: the solution at time t of ``u' = A·u`` that starts from b.

    It chooses its own time steps. A Hermitian or skew-Hermitian A gets the Lanczos process, and
    a unitary evolution keeps the norm of b. Memory: `ncv` vectors, and the answer.

    Parameters
    ----------
    A : operator
    b : array_like
        A vector, or a block of columns.
    t : number or list of numbers, optional
        Real or complex. Several times share their work, and give x a first axis.
    rtol, atol, method, hermitian, ncv, maxiter, progress
        As for `Exponential`, which also serves a loop without setting up again.

    Raises
    ------
    OverflowError
        If the answer is too large for floating point.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> spin = krylov.expm_multiply([[0, 1], [1, 0]], [1, 0], t=-0.5j * np.pi)
    >>> abs(spin.x).round(8)
    array([0., 1.])
    """
    return Exponential(
        A,
        rtol=rtol,
        atol=atol,
        method=method,
        hermitian=hermitian,
        ncv=ncv,
        maxiter=maxiter,
        progress=progress,
    ).multiply(b, t)


@collective
def phi_multiply(
    A: MatrixLike,
    vectors: Sequence[VectorLike],
    t: VectorLike = 1.0,
    *,
    rtol: float | None = None,
    atol: float = 0.0,
    method: Method = "auto",
    ncv: int | None = None,
    maxiter: int = 1_000_000,
    progress: bool = False,
) -> FunctionResult:
    """``exp(t·A)·b₀ + t·φ₁(t·A)·b₁ + t²·φ₂(t·A)·b₂ + ...``, for exponential integrators.

    Here ``φ₁(z) = (eᶻ - 1)/z`` and ``φₖ₊₁(z) = (φₖ(z) - 1/k!)/z``. The sum is the solution at time
    t of ``u' = A·u + b₁ + t·b₂ + t²/2·b₃ + ...`` from b₀, and costs about one exponential.

    Parameters
    ----------
    A : operator
        It may be singular.
    vectors : list of array_like
        b₀, b₁ and so on, all of one shape.
    t, rtol, atol, method, ncv, maxiter, progress
        As for `expm_multiply`.

    Examples
    --------
    >>> import krylov
    >>> krylov.phi_multiply([[0.0]], [[1], [2], [6]], t=1).x.round(8)  # 1 + 2 + 6/2
    array([6.])
    """
    return Exponential(
        A, rtol=rtol, atol=atol, method=method, ncv=ncv, maxiter=maxiter, progress=progress
    ).phi_multiply(vectors, t)
