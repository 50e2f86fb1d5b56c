"""Block conjugate gradients with an orthonormal basis of the residuals (Dubrulle, 2001)."""

import math

import numpy as np

from krylov.linear.hermitian.block_space import BlockSpace, block_space
from krylov.linear.system import Array, BlockCycle, BlockSteps, System, unit_near
from krylov.reason import Reason
from operators.runtime.threads import serial_blas


def _eigen(G: Array, factor: float, noise: float) -> tuple[Array, Array] | None:
    """The eigenpairs of factor·G, with the negligible ones zeroed; None unless semidefinite."""
    if not np.isfinite(G).all():
        return None
    values, vectors = np.linalg.eigh(factor * G)
    if values[0] < -noise * values[-1]:
        return None
    kept = values > noise * values[-1]
    return values * kept, vectors * kept


def _factor(G: Array) -> float:
    """The sign and power of two that bring a definite G near 1."""
    return math.copysign(1 / unit_near(G.trace().real), G.trace().real)


class _Residuals:
    """R = W·T·sigma, where W·T has M-orthonormal columns, or zero ones for a lower rank."""

    def __init__(self, system: System, blocks: BlockSpace, R: Array) -> None:
        self._M, self._blocks, self._eps = system.M, blocks, system.space.eps
        self.W, self.Z = R, blocks.empty() if system.M else R  # Z = M·W
        self.T = self.sigma = np.eye(R.shape[1])
        self.factor = 0.0 if system.M else 1.0  # M is taken times this

    def orthonormalize(self, gram: Array) -> Array | None:
        """Find T for a new W with this Wᴴ·W, and return zeta with W = (W·T)·zeta."""
        zeta = np.eye(len(gram))
        for again in (False, True):
            if again:
                gram = self._blocks.mix(self.W, 0 * self.T, self.W, self.T)
            G = gram
            if self._M:
                G = self._blocks.apply(self._M, self.W, self.Z)
                self.factor = self.factor or _factor(G)
            if (pairs := _eigen(G, self.factor, 32 * self._eps)) is None:
                return None
            roots = np.sqrt(pairs[0])
            self.T, zeta = pairs[1] / np.where(roots, roots, 1), (pairs[1] * roots).conj().T @ zeta
            self.live = roots > 0
            if roots[self.live].min(initial=math.inf) > self._eps**0.25 * roots[-1]:
                break  # else T is too inexact, and a second round mends it
        self.sigma = zeta @ self.sigma
        weights = self.T @ self.sigma
        self.norms = np.sqrt(abs((weights.conj() * (gram @ weights)).sum(axis=0)))
        return zeta


def block_cg(system: System, *, indefinite: bool = False) -> BlockCycle:
    """Minimize the energy norm of each column's error over the Krylov spaces of them all."""

    def steps(X: Array, R: Array) -> BlockSteps:
        blocks = block_space(system.space, R.shape[1])
        residuals, P, Q = _Residuals(system, blocks, R), blocks.empty(), blocks.empty()
        W, Z, factor = residuals.W, residuals.Z, 0.0
        if residuals.orthonormalize(blocks.gram(W, W)) is None:
            return Reason.INDEFINITE_PRECONDITIONER
        P.fill(0)
        blocks.mix(Z, residuals.factor * residuals.T, P, residuals.T)
        while residuals.live.any():
            live = np.ix_(residuals.live, residuals.live)
            curvature = blocks.apply(system.A, P, Q)[live]
            factor = factor or _factor(curvature)
            pairs = _eigen(curvature, factor, system.space.eps)
            if pairs is None or not pairs[0].all():
                return Reason.INDEFINITE_MATRIX
            alpha: Array = np.zeros(residuals.T.shape, system.space.scalar)
            alpha[live] = factor * (pairs[1] / pairs[0]) @ pairs[1].conj().T
            step = alpha @ residuals.sigma
            zeta = residuals.orthonormalize(blocks.mix(Q, -alpha, W, residuals.T))
            if zeta is None:
                return Reason.INDEFINITE_PRECONDITIONER
            blocks.advance(X, step, Z, residuals.factor * residuals.T, P, zeta.conj().T)
            yield residuals.norms
        return Reason.BREAKDOWN

    def cycle(X: Array, R: Array, goals: Array) -> BlockSteps:
        with serial_blas:
            return (yield from steps(X, R))

    return cycle
