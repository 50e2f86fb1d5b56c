"""The inverse of a structured form, from factors that it computes itself."""

import numpy as np

from operators.algebra.refined import Refined
from operators.core.form import Form
from operators.errors import AccuracyWarning, warn
from operators.structured.periodic_lu import FoldedLU
from operators.structured.semiseparable_factors import TwoSided


class DirectInverse(Form):
    """Products are ``factors.solve(x, adjoint)``, which works in place on a vector.

    They are not checked one by one, so one system with a known solution is tried at the start.
    """

    def __init__(self, A: Form, factors: FoldedLU | TwoSided) -> None:
        self.shape, self.dtype, self._factors = A.shape, A.dtype, factors
        known = np.random.default_rng(0).uniform(1, 2, A.shape[0]).astype(A.dtype)
        error = np.abs(self.matvec(A.matvec(known)) - known).max()
        if not error <= np.finfo(A.dtype).eps ** 0.2:
            warn(
                f"{A!r} is singular or nearly so in this precision: a trial solve had a relative "
                f"error of {error:.0e}",
                AccuracyWarning,
            )

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        out[:] = x
        self._factors.solve(out, False)

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        out[:] = x
        self._factors.solve(out, True)


class RefinedOnce(Refined):
    """Refined in direct use only, since an iterative method refines for itself."""

    def _tuned(self, adjoint: bool = False) -> Form:
        return self._rough
