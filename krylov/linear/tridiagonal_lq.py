"""The iteration of SYMMLQ and its relatives: the shortest x that meets the Galerkin conditions."""

import math
from typing import Any, Protocol

from krylov.linear.kernels import recur
from krylov.linear.system import Array, Cycle, Steps, System
from krylov.reason import Reason


class Process(Protocol):
    """Builds ``A·Z = V·T`` with tridiagonal T. The newest column of Z is ``weight·z``."""

    alpha: Any  # the newest diagonal entry of T
    beta: float  # the entry below it; at the start, the length of r
    above: Any  # the entry to its right
    z: Array
    weight: float

    def start(self, r: Array) -> Reason | None: ...

    def step(self) -> Reason | None: ...

    def norm(self, a: Any, b: Any) -> float:
        """The norm of a times the previous column of V, plus b·beta times the newest."""


def lq_cycle(system: System, process: Process, transfer: bool) -> Cycle:
    """After step k, x = Z·u for the least u that satisfies the first k rows of T·u = beta·e₁.

    Its residual is known only from the next row, so the process runs one step ahead. With
    `transfer`, the Galerkin point of that step is taken instead whenever its residual is less.
    """
    space = system.space
    d = space.empty()  # the last column of Z after the rotations that make T lower triangular

    def cycle(x: Array, r: Array) -> Steps:
        if failure := process.start(r):
            return failure
        space.assign(process.weight, process.z, d)
        rhs, below, largest, ahead = process.beta, 0.0, 0.0, 0.0
        c: Any = 1.0
        s: Any = 0.0
        older_c, older_s, zeta, older_zeta = c, s, s, s
        system.pending = lambda x: space.axpby(ahead, d, 1.0, x)
        while not (failure := process.step()):
            alpha, carried = process.alpha, older_c * below
            near, top = c.conjugate() * carried + s.conjugate() * alpha, c * alpha - s * carried
            eta = rhs - older_s.conjugate() * below * older_zeta - near * zeta
            last = s.conjugate() * zeta
            estimate = process.norm(eta, -last)
            if transfer and top:
                galerkin = process.norm(0 * eta, last + c * eta / top)
                if galerkin < estimate:
                    estimate, ahead = galerkin, eta / top
            if transfer or not rhs:
                yield estimate
            pivot = math.hypot(abs(top), abs(process.above))
            largest = max(largest, abs(alpha), pivot)
            if pivot <= space.eps * largest:
                return Reason.BREAKDOWN
            older_c, older_s, older_zeta, ahead = c, s, zeta, 0.0
            c, s, zeta = top / pivot, process.above / pivot, eta / pivot
            z, weight = process.z, process.weight
            recur(space.length, zeta * c.conjugate(), d, zeta * s.conjugate() * weight, z, 1.0, x)
            space.axpby(c * weight, z, -s, d)
            if s == 0:  # x is now the Galerkin point, and the process has ended
                yield abs(process.beta * zeta) if process.beta else 0.0
                return Reason.BREAKDOWN
            rhs, below = 0.0, process.beta
        return failure

    return cycle
