"""The locally optimal block preconditioned conjugate gradient method (Knyazev, 2001).

The basis of iterates X, directions P and preconditioned residuals W is kept orthonormal
(Hetmaniuk and Lehoucq, 2006), which lets it converge to the level of rounding.
"""

import numpy as np
import scipy.linalg

from krylov.eigen.core.arguments import as_wanted_count
from krylov.eigen.core.monitor import Stall
from krylov.eigen.core.problem import Eigenproblem, blas_policy
from krylov.eigen.core.result import Pairs
from krylov.eigen.core.rows import gram
from krylov.eigen.search.block import Block, as_block, as_preconditioner, damping_at_end
from krylov.eigen.transforms.spectral import leveller
from operators.core.form import Form
from operators.runtime.ranks import Together
from operators.types import Array, PreconditionerLike, VectorLike

_REFRESH = 50  # steps after which products that were updated by recurrence are formed anew


def minimize(
    problem: Eigenproblem,
    k: int | None,
    which: str,
    preconditioner: PreconditionerLike | None,
    x0: VectorLike | None,
    constraints: VectorLike | None,
    width: int | None = None,
    floor: float = -np.inf,
) -> Pairs:
    """The pairs for the arguments of `lobpcg`, ascending, from a block of `width`.

    It gives up at a Ritz value below `floor`.
    """
    length, size = problem.space.length, problem.space.size
    with Together(problem.space.comm) as ranks:
        guesses, Y = as_block(x0, length, "x0"), as_block(constraints, length, "constraints")
        ranks.require_same(
            **{"the numbers of columns of x0 and constraints": (len(guesses), len(Y))}
        )
    k = as_wanted_count((len(guesses) or 6) if k is None else k, size)
    guesses, Y = problem.balanced(guesses), problem.balanced(Y)
    damping = damping_at_end(problem, k, which)
    T = as_preconditioner(problem, preconditioner) or leveller(problem, damping)
    # Spare vectors speed up the last wanted ones, and find what the guesses lack.
    width = width or max(k, len(guesses)) + max(2, k // 5)
    block = Block(problem, len(Y) + 3 * width, damping)
    with blas_policy(problem.given_A):
        block.V[: len(Y)] = Y
        first = block.admit(0, len(Y)) if len(Y) else 0
        k, width = as_wanted_count(k, size - first), min(width, size - first)
        block.V[first : first + len(guesses)] = guesses
        if damping is not None:
            _damp(problem, block.V[first : first + len(guesses)], damping)
        stop = block.admit(first, first + len(guesses)) if len(guesses) else first
        block.fill(stop, first + width)
        iteration = _Iteration(block, first, k, width, 1 if which == "SA" else -1, T)
        return iteration.run(len(guesses) > 0, floor)


def _damp(problem: Eigenproblem, guesses: Array, damping: Array) -> None:
    """Weight the guesses whose quotient is nearly all due to the stiff rows."""
    space, y = problem.space, problem.space.empty()

    def quotient(x: Array) -> float:
        problem.A._apply(x, y)
        return abs(space.dot(x, y)) / space.dot(x, x).real if space.norm(x) else np.inf

    for x in guesses:
        if 100 * quotient(x * damping) < quotient(x):
            x *= damping


class _Iteration:
    """The block holds the constraints, then X from row `first`, then P, then W."""

    def __init__(
        self, block: Block, first: int, k: int, width: int, sign: int, T: Form | None
    ) -> None:
        self.block, self.first, self.k, self.width, self.sign = block, first, k, width, sign
        self.T, self.space, self.monitor = T, block.space, block.problem.monitor
        self.r = self.space.empty()
        self.stop = first + width
        self.active = np.zeros(width, bool)

    def run(self, suspicious: bool, floor: float) -> Pairs:
        monitor, k = self.monitor, self.k
        values, fresh, stuck = self._rayleigh_ritz(self.stop), False, False
        reported, stalled = -1, Stall(500)
        while True:
            norms, allowed = self._residuals(values)
            if reported < monitor.iterations:
                reported = monitor.iterations
                monitor.report(values[:k], norms[:k], allowed[:k])
            done = (norms <= allowed)[:k].all()
            if done and suspicious and self.width > k:
                # Guesses may be eigenvectors, but the wrong ones: wait for a spare to settle.
                done = norms[k] <= max(allowed[k], 0.01 * abs(values[k] - values[k - 1]))
            stuck = stuck or values[0] < floor
            ending = done or stuck or monitor.remaining <= 0 or monitor.stopped is not None
            if not fresh and (ending or (monitor.iterations + 1) % _REFRESH == 0):
                values, fresh = self._refresh(), True
            elif ending:
                break
            else:
                self.active = norms > 0.5 * allowed
                stop = self._add_directions()
                stuck = stop == self.stop or (
                    stalled(norms[:k][norms[:k] > allowed[:k]].sum() or np.inf)
                    and self.block.problem.verdict.uneven
                )
                values, fresh = self._rayleigh_ritz(stop), False
                monitor.iterations += 1
        if not done:
            monitor.must_stop()
        order = np.arange(k)[:: self.sign]
        return Pairs(values[order], self.block.V[self.first + order], norms[order], allowed[order])

    def _residuals(self, values: Array) -> Array:
        """Write the residuals after P, and return their norms and the norms that would do."""
        block, first = self.block, self.first
        measures = np.empty((2, self.width))
        for j, value in enumerate(values):
            measures[:, j] = block.residual(first + j, value, block.V[self.stop + j], first)
        return measures

    def _add_directions(self) -> int:
        """Turn the active residuals into W, and return where that stops."""
        W = self.block.V[self.stop :]
        for place, j in enumerate(np.flatnonzero(self.active)):
            if self.T is None:
                W[place] = W[j]
            else:
                self.T._apply(W[j], self.r)
                W[place] = self.r
        return self.block.admit(self.stop, self.stop + int(self.active.sum()))

    def _rayleigh_ritz(self, stop: int) -> Array:
        """Take the best X from the rows up to `stop`, and as P the steps that the active made."""
        block, first, width = self.block, self.first, self.width
        H = gram(self.space, block.V[first:stop], block.AV[first:stop])
        values, Z = np.linalg.eigh(self.sign * H, UPLO="U")
        # The step is a new vector less its part in the old X. Within the other Ritz vectors
        # it is orthogonal to the new X with no work on long vectors.
        steps = Z[width:, width:].conj().T @ Z[width:, :width][:, self.active]
        directions = Z[:, width:] @ np.linalg.qr(steps)[0]
        block.rotate(first, np.hstack([Z[:, :width], directions]))
        self.stop = first + width + directions.shape[1]
        return self.sign * values[:width]

    def _refresh(self) -> Array:
        """Restore orthonormality and the products, so that the residuals are true ones."""
        block, first, stop = self.block, self.first, self.first + self.width
        block.multiply(first, stop)
        X = block.V[first:stop]
        H, G = (gram(self.space, X, image[first:stop]) for image in (block.AV, block.MV))
        values, Z = scipy.linalg.eigh(self.sign * H, G)
        block.rotate(first, Z)
        block.multiply(first, stop)
        self.stop = block.admit(stop, self.stop) if self.stop > stop else stop
        return self.sign * values
