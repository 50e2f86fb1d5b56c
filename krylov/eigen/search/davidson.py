"""The Jacobi-Davidson method (Sleijpen and van der Vorst, 1996), with Schur deflation."""

import numpy as np

from krylov.eigen.core.monitor import Stall
from krylov.eigen.core.problem import Eigenproblem, blas_policy
from krylov.eigen.core.result import Pairs
from krylov.eigen.core.rows import gram
from krylov.eigen.core.schur import hermitian_schur, ordered_schur
from krylov.eigen.search.block import Block, as_preconditioner, damping_at_end
from krylov.eigen.search.correction import Correction
from krylov.eigen.transforms.spectral import damping_near, leveller
from krylov.eigen.transforms.transform import Transform
from krylov.reason import Reason
from operators.types import Array, PreconditionerLike, Scalar

_KEPT, _LARGEST = 10, 24  # the search space after and before a restart


class Davidson:
    """The block holds the `locked` Schur vectors, and then the search space up to `stop`."""

    def __init__(self, problem: Eigenproblem, k: int, which: str, target: Scalar | None) -> None:
        self.problem, self.k, self.target, self.space = problem, k, target, problem.space
        damping = (
            damping_at_end(problem, k, which)
            if target is None
            else damping_near(problem, k, target)
        )
        self.ranking = _Ranking(problem, which, k, target)
        if problem.sizes.uneven:
            self.ranking.scale = problem.soft_scale
        self.block = Block(problem, k + _LARGEST + 2, damping)
        self.locked = self.stop = 0
        self.values, self.r = np.empty(0), self.space.empty()
        self.reviewed_at = -1

    def run(
        self, preconditioner: PreconditionerLike | None, inner_steps: int, start: Array | None
    ) -> Pairs:
        """The k pairs, by corrections of at most `inner_steps` steps of GMRES."""
        problem, damping = self.problem, self.block.damping
        K = as_preconditioner(problem, preconditioner) or leveller(problem, damping)
        if start is not None and damping is not None:
            start = start * damping
        with blas_policy(problem.given_A):
            return self._iterate(Correction(self.block, self.k, K, inner_steps), start)

    def _iterate(self, correct: Correction, start: Array | None) -> Pairs:
        problem, block, monitor = self.problem, self.block, self.problem.monitor
        r, age, stalled = self.r, 0, Stall(200)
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
                age, stalled = 0, Stall(200)
            elif monitor.must_stop():
                break
            elif stalled(norm) and problem.verdict.uneven:
                monitor.stopped = Reason.STAGNATION
                break
            else:
                # A small space is first filled cheaply, lest it settle on the nearest value.
                age += self.target is not None or self.stop - self.locked >= _KEPT
                self._expand(
                    correct(
                        self.locked + 1, self._shift(theta, self._levelled_norm(r)), r, 0.5**age
                    )
                )
                monitor.iterations += 1
        count = max(self.locked, self.k)
        block.fill(min(self.stop, count), count)
        T = self._sort_locked(count)
        if problem.hermitian:
            return problem.rayleigh_ritz(block.V[: self.k])
        return problem.schur_pairs(block.V[: self.k], T, self.ranking.noise(self.values), self.k)

    def _residual(self, j: int, theta: Scalar) -> tuple[float, float]:
        """Form the residual of Schur vector j; returns its norm and the norm that would do."""
        return self.block.residual(j, theta, self.r, j)

    def _expand(self, t: Array | None) -> None:
        stop = self.stop
        if t is not None:
            self.block.V[stop] = t
            self.stop = self.block.admit(stop, stop + 1)
        if self.stop == stop < self.space.size:
            self.stop += 1
            self.block.fill(stop, self.stop)

    def _extract(self) -> Scalar:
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
            spreads[j] = self._levelled_norm(r) / space.norm(image)
        return spreads

    def _levelled_norm(self, r: Array) -> float:
        """‖r‖ with the stiff rows scaled down, since theirs says little of the value's error."""
        return self.space.norm(r if self.block.damping is None else r * self.block.damping)

    def _shift(self, theta: Scalar, norm: float) -> Scalar:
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

    def _lock(self, theta: Scalar) -> bool:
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

    def __init__(self, problem: Eigenproblem, which: str, k: int, target: Scalar | None) -> None:
        super().__init__(problem.A, which, k, problem.scale, problem.hermitian, problem.monitor)
        self.target = target or 0.0

    def compared(self, theta: Array) -> Array:
        return theta - self.target
