"""The one loop of all stationary methods, and the choice of its damping."""

import math

import numpy as np

from krylov.linear.action import Action
from krylov.linear.system import Array, Cycle, Steps, System, unit_near
from operators.core.form import Form
from operators.types import Scalar
from precond.spectrum import ritz_values


def stationary_cycle(system: System, M: Form | None, omega: Scalar, spread: float = 0.0) -> Cycle:
    """Repeat ``x += omega·M·r``.

    With a `spread`, add the momentum that is best if the spectrum of omega·M·A fills 1 ± spread.
    """
    A, space = system.A, system.space
    apply_M = None if M is None else Action(system.fitted(M), space)
    p, q = space.empty(), space.empty()

    def precondition(r: Array, z: Array) -> float:
        if apply_M is None:
            space.assign(1.0, r, z)
            return 1.0
        apply_M(r, z)
        return apply_M.scale

    def cycle(x: Array, r: Array) -> Steps:
        scale, rho = precondition(r, p), spread
        while True:
            A(p, q)
            yield math.sqrt(space.advance(omega / (A.scale * scale), p, q, x, r))
            scale = precondition(r, q if spread else p)
            if spread:
                weight = 2 / (2 - spread * rho)
                space.axpby(weight, q, weight - 1, p)
                rho = spread * weight / 2

    return cycle


def as_factor(omega: float, limit: float = math.inf) -> float:
    """A relaxation factor strictly between 0 and `limit`."""
    if not isinstance(omega, int | float | np.integer | np.floating):
        raise TypeError(f"omega must be a real number, got {omega!r}")
    if not 0 < omega < limit:
        raise ValueError(f"omega must lie strictly between 0 and {limit:g}, got {omega!r}")
    return float(omega)


def best_damping(A: Form, M: Form | None) -> float:
    """The real omega that about minimizes the spectral radius of ``I - omega·M·A``."""
    values = ritz_values(A, M, steps=20)
    if not values.any():
        return 1.0
    unit = math.copysign(unit_near(abs(values).max()), values.real.sum())
    values = values / unit
    radius = abs(values).max()
    values = values[abs(values) > 1e-6 * radius]  # no omega helps with a null space
    trials = np.linspace(0, 1.8 / radius, 181)[1:]  # short of 2, since Ritz values fall short
    return float(trials[abs(1 - np.outer(trials, values)).max(axis=1).argmin()]) / unit
