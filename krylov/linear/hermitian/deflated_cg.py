"""Deflated conjugate gradients (Saad, Yeung, Erhel and Guyomarc'h, 2000)."""

import math

import numpy as np

from krylov.linear.define import linear_solver
from krylov.linear.hermitian.ritz_window import RitzWindow, Schedule
from krylov.linear.recycling import RecycledSpace, as_recycled, inner_products, recombine
from krylov.linear.system import Array, Cycle, Steps, System, unit_near
from krylov.reason import Reason
from operators.core.checks import as_count


class _Deflation:
    """Rows W and AW = A·W with ``factor·Wᴴ·A·W = I``, and the projections that they make."""

    schedule = Schedule()

    def __init__(self, system: System, k: int) -> None:
        self._system, self._space = system, system.space
        self.W, self._AW = system.space.empty(k), system.space.empty(k)
        self.count, self.factor = 0, 0.0

    def load(
        self,
        recycle: RecycledSpace,
    ) -> None:
        """Take in what is sound of the recycled vectors."""
        A, space, W, AW = self._system.A, self._space, self.W, self._AW
        keeper, count = recycle._keeper, 0
        self.schedule = keeper.schedule if isinstance(keeper, _Deflation) else Schedule()
        for u, _ in recycle._newest(len(W), space):
            if 0 < (norm := space.norm(u)) < math.inf:
                space.assign(1 / norm, u, W[count])
                A(W[count], AW[count])
                count += 1
        S = self._orthonormalizer(inner_products(space, W[:count], AW[:count]))
        self.count = S.shape[1]
        for rows in (W, AW):
            recombine(rows[: self.count], (rows[:count], S))

    def projected(self, work: Array) -> Array:
        """``(AW)ᴴ·M·AW``."""
        M, space, AW = self._system.M, self._space, self._AW[: self.count]
        if not M:
            return inner_products(space, AW, AW)
        H = np.empty((self.count, self.count), space.scalar)
        for j, image in enumerate(AW):
            M(image, work)
            H[:, j] = space.project(AW, self.count, work)
        return H

    def _orthonormalizer(self, F: Array) -> Array:
        self.factor = 0.0
        if not (np.isfinite(F).all() and F.any()):
            return np.zeros((len(F), 0))
        self.set_factor(F.trace().real)
        values, vectors = np.linalg.eigh(self.factor * F)
        sound = values > math.sqrt(self._space.eps) * abs(values).max()
        return vectors[:, sound] / np.sqrt(values[sound])

    def set_factor(self, curvature: float) -> None:
        """Unless it is set, take the sign and power of two that bring `curvature` near 1."""
        self.factor = self.factor or math.copysign(1 / unit_near(curvature), curvature)

    def correct(self, x: Array, r: Array) -> float:
        """Solve within the span of W, and return ‖r‖²."""
        space = self._space
        y = self.factor * space.project(self.W, self.count, r)
        space.combine(self.W, y, x)
        space.combine(self._AW, y, r, -1.0)
        return space.dot(r, r).real

    def overlaps(self, z: Array) -> Array:
        """``(AW)ᴴ·z``."""
        return self._space.project(self._AW, self.count, z)

    def conjugate(self, overlaps: Array, p: Array) -> None:
        """Make `p`, which has these `overlaps`, conjugate to W."""
        self._space.combine(self.W, overlaps, p, -self.factor)


@linear_solver(preconditioning="own", hermitian=True, definite=True, recycles=True)
def deflated_cg(system: System, *, k: int = 16, recycle: RecycledSpace | None = None) -> Cycle:
    """Solve one of a sequence of Hermitian definite systems, learning from those before.

    It is `cg` with the k slowest eigenvectors of M·A taken out; solves refine them until they
    settle, and now and then after that. A step reads 2·k more vectors, so it saves time where A or
    M is costly or a few eigenvalues lie far below the rest, but not on a plain stencil.
    Memory: ``7·k + 15`` vectors.

    Parameters
    ----------
    k : int, optional
        How many vectors to recycle.
    recycle : RecycledSpace, optional
        Carries them from one call to the next.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A, space = krylov.operators.gallery.poisson((30, 30)), krylov.RecycledSpace()
    >>> for b in np.random.default_rng(0).random((3, 900)):
    ...     print(krylov.deflated_cg(A, b, M="ic", recycle=space).converged)
    True
    True
    True
    """
    A, M, space, store = system.A, system.M, system.space, as_recycled(recycle)
    k = min(as_count(k, "k"), space.size)
    deflation, window = _Deflation(system, k), RitzWindow(space, k)
    p, q = space.empty(), space.empty()

    def cycle(x: Array, r: Array) -> Steps:
        def finish(x: Array) -> None:
            rate = math.log(first / square) / steps if steps and 0 < square < first else 0.0
            if refining:
                deflation.schedule = deflation.schedule.after_refining(window.settled(H), rate)
            elif steps:
                deflation.schedule = deflation.schedule.after_resting(rate)
            count = window.harvest(deflation.W) if refining else deflation.count
            store._keep([(w, None) for w in deflation.W[:count]], deflation)

        deflation.load(store)
        if refining := not deflation.schedule.rest or deflation.count < k:
            H = deflation.projected(q)
            window.start(deflation.W[: deflation.count], H)
        first = square = corrected = deflation.correct(x, r)
        system.finish, steps = finish, 0
        if math.sqrt(square) <= system.goal:
            return Reason.CONVERGED
        z = q if M else r
        rho = M.with_dot(r, z).real if M else square
        space.assign(1.0, z, p)
        mu, last_share = deflation.overlaps(z), 0.0
        deflation.conjugate(mu, p)
        while rho != 0:
            curvature = A.with_dot(p, q).real
            deflation.set_factor(curvature)
            if curvature * deflation.factor <= 0:
                return Reason.INDEFINITE_MATRIX
            alpha = rho / curvature
            square = space.advance(alpha, p, q, x, r)
            if square < 1e-6 * corrected:  # rounding has left parts along W that no step removes
                square = corrected = deflation.correct(x, r)
            steps += 1
            yield math.sqrt(square)
            previous, rho = rho, M.with_dot(r, z).real if M else square
            if rho / previous < 0:
                break
            last_mu, mu = mu, deflation.overlaps(z)
            if refining:
                # weight·A·p is `share` times the fall of r, and the residuals are M-orthogonal.
                weight = 1 / math.sqrt(curvature * deflation.factor)
                share = weight / alpha
                couplings = share * np.append(last_mu - mu, -last_share * previous)
                window.add(weight, p, share * share * (previous + rho), couplings)
                last_share = share
            space.axpby(1.0, z, rho / previous, p)
            deflation.conjugate(mu, p)
        return Reason.INDEFINITE_PRECONDITIONER

    return cycle
