"""Where the front doors hand full matrices, and the methods that only they have."""

from decomp.dense.factor.cholesky import METHODS as CHOLESKY_METHODS
from decomp.dense.factor.cholesky import Cholesky
from decomp.dense.factor.ldl import LDL
from decomp.dense.factor.ldl import METHODS as LDL_METHODS
from decomp.dense.factor.lu import LU
from decomp.dense.factor.lu import METHODS as LU_METHODS
from decomp.dense.factor.qr import METHODS as QR_METHODS
from decomp.dense.factor.qr import QR
from decomp.dense.solve import least_squares
from decomp.dense.solve.least_squares import lstsq
from operators.core.checks import require_choice
from operators.core.form import Form

__all__ = ["METHODS", "cholesky", "ldl", "lstsq", "lu", "qr"]

METHODS = {
    "cholesky": CHOLESKY_METHODS,
    "ldl": LDL_METHODS,
    "lu": LU_METHODS,
    "qr": QR_METHODS,
    "lstsq": least_squares.METHODS,
}
"""The methods of each function. They take any form, and make it dense if there is room."""


def cholesky(A: Form, *, method: str | None = None, rtol: float | None = None) -> Cholesky:
    """Cholesky, with pivoting if `rtol` is given."""
    return Cholesky(A, method, rtol)


def ldl(A: Form, *, method: str | None = None, hermitian: bool | None = None) -> LDL:
    """LDLᴴ or LDLᵀ, by default with the pivoting of Bunch and Kaufman."""
    method = "bunch_kaufman" if method is None else method
    require_choice(method, LDL_METHODS, "method")
    return LDL(A, method, hermitian)


def lu(A: Form, *, method: str | None = None, rtol: float | None = None) -> LU:
    """LU, by default with partial pivoting."""
    return LU(A, method, rtol)


def qr(A: Form, *, method: str | None = None, rtol: float | None = None) -> QR:
    """QR by reflections, with column pivoting if `rtol` is given."""
    return QR(A, method, rtol)
