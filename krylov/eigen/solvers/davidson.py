"""The Jacobi-Davidson method (Sleijpen and van der Vorst, 1996), with Schur deflation."""

from typing import Any

import numpy as np

from krylov.eigen.core.geometry import require_hermitian
from krylov.eigen.core.monitor import Callback, Monitor, warn_if_failed
from krylov.eigen.core.problem import Problem, as_shift, as_wanted_count, blas_policy
from krylov.eigen.core.result import EigenResult, Pairs
from krylov.eigen.core.rows import gram
from krylov.eigen.core.schur import hermitian_schur, ordered_schur
from krylov.eigen.search.block import Block, as_preconditioner
from krylov.eigen.search.correction import Correction
from krylov.eigen.transforms.transform import Transform
from operators.core.checks import as_count, require_choice
from operators.runtime.ranks import collective
from operators.types import Array

_KEPT, _LARGEST = 10, 24  # the search space after and before a restart


@collective
def jacobi_davidson(
    A: Any,
    k: int = 6,
    *,
    M: Any = None,
    which: str | None = None,
    sigma: complex | None = None,
    preconditioner: Any = None,
    inner_steps: int = 12,
    v0: Any = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find k eigenpairs near a target or at an end of the spectrum, with a preconditioner.

    Use it for interior eigenvalues when ``A - sigma·M`` is too large to factor but can be
    approximated. A may be Hermitian or not; if not, the arithmetic is complex. Memory: about
    ``3k + 2·24 + inner_steps`` vectors, and ``k + 24`` more with M.

    Parameters
    ----------
    A : operator
    k : int, optional
    M : operator, optional
        The mass matrix, Hermitian and positive definite.
    which : {"SA", "LA", "SR", "LR", "LM", "SM"}, optional
        As for `eigsh` and `eigs`. The default is "SM", unless there is a `sigma`.
    sigma : complex, optional
        Find the eigenvalues nearest to this instead.
    preconditioner : operator or str, optional
        An approximation of ``(A - sigma·M)⁻¹``, or of ``A⁻¹``; it may be indefinite.
    inner_steps : int, optional
        The most GMRES steps on each correction equation.
    v0, rtol, atol, seed, callback, progress
        As for `eigsh`.
    maxiter : int, optional
        The most corrections.

    Returns
    -------
    EigenResult
        Ordered as by `eigsh` or by `eigs`. A run that fails also issues one
        `ConvergenceWarning`.

    Examples
    --------
    >>> import krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.jacobi_davidson(A, k=3, sigma=0.06, preconditioner="ic").values.round(4)
    array([0.0512, 0.0512, 0.0819])
    """
    require_choice(which, (None, "SA", "LA", "SR", "LR", "LM", "SM"), "which")
    if sigma is not None and which is not None:
        raise ValueError("give which or sigma, not both")
    target = as_shift(sigma or 0.0) if which in (None, "SM") else None
    inner_steps = as_count(inner_steps, "inner_steps", 1)
    with Monitor("jacobi_davidson", rtol, atol, maxiter, seed, callback, progress) as monitor:
        problem = Problem(A, M, None, monitor, v0)
        if not problem.hermitian:
            problem = Problem(A, M, False, monitor, 1j)
            if problem.M is not None:
                require_hermitian(problem.M, problem.space, "M", monitor.label, "eigs")
        elif target is not None:
            target = target.real
        k = as_wanted_count(k, problem.space.size)
        search = _Search(problem, k, which or "SM", target)
        K = as_preconditioner(problem, preconditioner)
        correction = Correction(search.block, k, K, inner_steps)
        with blas_policy(problem.given_A):
            pairs = search.run(correction, problem.start_vector(v0))
    advice = "raise maxiter or inner_steps, or give a better preconditioner"
    return warn_if_failed(monitor.result(pairs, "jacobi_davidson"), advice)


class _Search:
    """The block holds the `locked` Schur vectors, and then the search space up to `stop`."""

    def __init__(self, problem: Problem, k: int, which: str, target: Any) -> None:
        self.problem, self.k, self.target, self.space = problem, k, target, problem.space
        self.ranking = _Ranking(problem, which, k, target)
        self.block = Block(problem, k + _LARGEST + 2)
        self.locked = self.stop = 0
        self.values, self.r = np.empty(0), self.space.empty()
        self.reviewed_at = -1

    def run(self, correct: Correction, start: Array | None) -> Pairs:
        problem, block, monitor = self.problem, self.block, self.problem.monitor
        r, age = self.r, 0
        self._expand(start)
        while self.locked < self.space.size:
            theta = self._extract()
            norm, allowed = self._residual(self.locked, theta)
            allowed *= self.ranking.margin
            residuals = np.append(np.zeros(self.locked), norm)
            monitor.report(np.append(self.values, theta), residuals, np.array(allowed))
            if norm <= allowed or self.stop == self.space.size:
                if not self._lock(theta):
                    break
                correct.forget()
                age = 0
            elif monitor.must_stop():
                break
            else:
                # A small space is first filled cheaply, lest it settle on the nearest value.
                age += self.target is not None or self.stop - self.locked >= _KEPT
                self._expand(correct(self.locked + 1, self._shift(theta, norm), r, 0.5**age))
                monitor.iterations += 1
        count = max(self.locked, self.k)
        block.fill(min(self.stop, count), count)
        T = self._sort_locked(count)
        if problem.hermitian:
            return problem.rayleigh_ritz(block.V[: self.k])
        return problem.schur_pairs(block.V[: self.k], T, self.ranking.noise(self.values), self.k)

    def _residual(self, j: int, theta: Any) -> tuple[float, float]:
        """Form the residual of Schur vector j; returns its norm and the norm that would do."""
        block, space = self.block, self.space
        _, allowed = block.residual(j, theta, self.r)
        space.combine(block.MV, space.project(block.V, j, self.r), self.r, -1.0)
        return space.norm(self.r), allowed

    def _expand(self, t: Array | None) -> None:
        stop = self.stop
        if t is not None:
            self.block.V[stop] = t
            self.stop = self.block.admit(stop, stop + 1)
        if self.stop == stop < self.space.size:
            self.stop += 1
            self.block.fill(stop, self.stop)

    def _extract(self) -> Any:
        """Rotate the best Ritz vector to the front, restart if need be, and return its value."""
        block, space, search = self.block, self.space, slice(self.locked, self.stop)
        H = gram(space, block.V[search], block.AV[search])
        values, Y = (np.linalg.eigh if self.problem.hermitian else np.linalg.eig)(H)
        if self.target is None:
            best = self.ranking.order(values)
        else:
            # A Ritz value inside the spectrum may be a mere average; its residual gives it away.
            best = np.argsort(np.hypot(abs(values - self.target), self._spreads(values, Y)))
        kept = _KEPT if len(best) >= _LARGEST else len(best)
        block.rotate(self.locked, np.linalg.qr(Y[:, best[:kept]])[0])
        self.stop = self.locked + kept
        return values[best[0]].item()

    def _spreads(self, values: Array, Y: Array) -> Array:
        """‖A·x - θ·M·x‖/‖M·x‖ for each Ritz pair, outside the locked vectors and roughly."""
        block, space, search = self.block, self.space, slice(self.locked, self.stop)
        r, image, spreads = space.empty(), space.empty(), np.empty(len(values))
        for j, y in enumerate(np.ascontiguousarray(Y.T, space.scalar)):
            r[:] = image[:] = 0
            space.combine(block.AV[search], y, r)
            space.combine(block.MV[search], y, image)
            space.axpby(-values[j], image, 1.0, r)
            if self.locked and not self.problem.hermitian:
                space.combine(block.MV, space.project(block.V, self.locked, r), r, -1.0)
            spreads[j] = space.norm(r) / space.norm(image)
        return spreads

    def _shift(self, theta: Any, norm: float) -> Any:
        """The shift of the correction equation, which heads for θ only once that is reliable."""
        doubt, goal = norm / self.space.norm(self.block.MV[self.locked]), self.target
        if goal is None:
            which = self.ranking.which
            outward = (np.sign(theta) or 1) if which == "LM" else -1 if which[0] == "S" else 1
            if self.locked < self.k:
                return theta + outward * doubt
            goal = self.values[0] + outward * doubt  # a missed copy lies among the locked values
        settled = doubt < 0.01 * abs(theta - goal) and self.stop - self.locked >= _KEPT
        return theta if settled else goal

    def _lock(self, theta: Any) -> bool:
        """Lock the front vector; False once k are locked and the next is no better."""
        values = np.append(self.values, theta)
        if self.locked not in self.ranking.order(values, self.locked)[: self.k]:
            return False
        self.values, self.locked = values, self.locked + 1
        if self.locked >= self.k:
            # Copies of a locked value may be absent from the search space, so begin anew.
            self._sort_locked(self.locked)
            self._review()
        self._expand(None)
        return True

    def _review(self) -> None:
        """Unlock from the first vector on that inherited too large an error from the others."""
        if self.reviewed_at < self.problem.monitor.iterations:
            self.reviewed_at = self.problem.monitor.iterations
            measures = (self._residual(j, theta) for j, theta in enumerate(self.values))
            self.locked = int(np.cumprod([norm <= allowed for norm, allowed in measures]).sum())
            self.values = self.values[: self.locked]

    def _sort_locked(self, count: int) -> Array:
        """Lock the best k of the first `count` rows, drop all others, and return their T."""
        block, k = self.block, self.k
        H = gram(self.space, block.V[:count], block.AV[:count])
        schur = (hermitian_schur if self.problem.hermitian else ordered_schur)(
            H, self.ranking.order
        )
        block.rotate(0, schur.Z[:, :k])
        self.values, self.locked, self.stop = schur.values[:k], k, k
        return schur.T[:k, :k]


class _Ranking(Transform):
    """Ranks the values themselves, or their distances from a target."""

    def __init__(self, problem: Problem, which: str, k: int, target: Any) -> None:
        super().__init__(problem.A, which, k, problem.scale, problem.hermitian, problem.monitor)
        self.target = target or 0.0

    def compared(self, theta: Array) -> Array:
        return theta - self.target
