"""An approximate inverse, improved by iterative refinement."""

import numpy as np

from operators.core.composite import Composite, apply_any
from operators.core.form import Form


class Refined(Composite):
    """An inverse of A followed by one step of refinement, which is still a linear map."""

    def __init__(self, A: Form, inverse: Form) -> None:
        self._matrix, self._rough = A, inverse
        self._compose(A.shape, A, inverse)

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        residual, correction = np.empty((2, *x.shape), x.dtype)
        apply_any(self._rough, x, out, adjoint)
        apply_any(self._matrix, out, residual, adjoint)
        apply_any(self._rough, np.subtract(x, residual, out=residual), correction, adjoint)
        out += correction
