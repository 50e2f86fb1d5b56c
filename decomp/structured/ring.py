"""A Hermitian periodic matrix, made real but for one corner by a diagonal unitary similarity."""

from typing import NamedTuple

import numpy as np

from decomp.structured.hermitian import require_hermitian
from operators.structured.periodic import Periodic

ADVICE = "its symmetrized() may give one with the same eigenvalues; otherwise use krylov.eigs"


class Ring(NamedTuple):
    """``A = scale · G S Gᴴ`` with ``G = diag(gauge)``, in double precision, and ``‖S‖ < 1/2``.

    S has the diagonal `a` and the couplings ``b >= 0``, and its entry (0, n - 1) has the factor
    `twist`, of modulus 1. Real matrices have a real gauge and twist.
    """

    a: np.ndarray
    b: np.ndarray
    twist: complex
    gauge: np.ndarray
    scale: float

    @classmethod
    def from_matrix(cls, A: Periodic, who: str) -> "Ring":
        """The ring of a matrix, which `who` needs to be Hermitian."""
        require_hermitian(A, who, ADVICE)
        return cls.from_entries(*A._entries()[:2])

    @classmethod
    def from_entries(cls, diag: np.ndarray, lower: np.ndarray) -> "Ring":
        """The ring of ``Periodic(diag.real, lower)``."""
        lower = lower.astype(np.promote_types(lower.dtype, np.float64), copy=False)
        a, b = diag.real.astype(np.float64), np.abs(lower)
        bound = np.abs(a).max() / 4 + b.max() / 2  # a quarter of Gershgorin's, not to overflow
        if not bound < 2.0**1020:
            raise ValueError("the entries are not finite, or so large that eigenvalues overflow")
        scale = float(np.ldexp(8.0, np.frexp(bound)[1]))
        phases = np.sign(np.cumprod(np.where(b == 0, 1, np.sign(lower))))
        gauge = np.roll(phases, 1)
        gauge[0] = 1
        return cls(a / scale, b / scale, phases[-1].item(), gauge, scale)
