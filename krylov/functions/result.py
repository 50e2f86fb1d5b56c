"""What the matrix functions return."""

from dataclasses import dataclass

import numpy as np

from krylov.reason import Reason
from operators.types import Array, DTypeLike, Scalar


@dataclass(frozen=True, repr=False, eq=False)
class _Outcome:
    converged: bool
    reason: Reason
    error_estimate: float
    iterations: int
    matvecs: int
    method: str

    @property
    def all_converged(self) -> bool:
        """The same as `converged`, under the name that every result has."""
        return self.converged

    def _summary(self) -> str:
        return (
            f"of {self.method}: {self.reason} after {self.matvecs:,} products, "
            f"estimated error {self.error_estimate:.1e}"
        )


@dataclass(frozen=True, repr=False, eq=False)
class FunctionResult(_Outcome):
    """A function of a matrix times a vector, and how it was found.

    Attributes
    ----------
    x : ndarray
        Of the shape of b. Several times or shifts add a first axis.
    converged : bool
        Whether every vector met the tolerance.
    reason : Reason
    error_estimate : float
        The largest estimated error of a vector, relative to its 2-norm.
    iterations : int
        Time steps or restart cycles, over all columns.
    matvecs : int
        Products with A, and solves with a shifted A.
    method : str

    Examples
    --------
    >>> import krylov
    >>> result = krylov.expm_multiply([[0, 1], [0, 0]], [0, 1], t=3)
    >>> result.x.round(9), result.converged
    (array([3., 1.]), True)
    """

    x: Array

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.x, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<FunctionResult {self._summary()}>"


@dataclass(frozen=True, repr=False, eq=False)
class TraceEstimate(_Outcome):
    """A trace or a spectral density, as the mean over random vectors.

    Attributes
    ----------
    value : float, complex or ndarray
    standard_error : float or ndarray
        Of the mean. It falls like the square root of the number of samples.
    points : ndarray or None
        Where a density is given.
    converged, reason, error_estimate
        These judge the quadrature of each sample, and leave the sampling error out.
    iterations, matvecs, method
        As in `FunctionResult`.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> estimate = krylov.logdet(np.diag([1, np.e, np.e**2]))
    >>> round(float(estimate), 6)
    3.0
    """

    value: Scalar | Array
    standard_error: float | Array
    points: Array | None = None

    def __float__(self) -> float:
        return float(np.asarray(self.value).item())

    def __repr__(self) -> str:
        shown = "" if np.ndim(self.value) else f"{self.value:.8g} ± {self.standard_error:.2g} "
        return f"<TraceEstimate {shown}{self._summary()}>"
