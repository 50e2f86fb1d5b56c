"""The factorizations of band, periodic and semiseparable matrices, as the front doors call them."""

import contextlib

import numpy as np

from decomp.factorization import Factorization
from decomp.results import LeastSquares
from decomp.structured.band import BandCholesky
from decomp.structured.band_lu import BandLU
from decomp.structured.band_qr import BandQR
from decomp.structured.minors import MinorsLU
from decomp.structured.odd_even import OddEven
from decomp.structured.periodic import PeriodicLDL, PeriodicLU
from decomp.structured.rank_one import RankOne
from decomp.structured.semiseparable import TwoSidedFactors
from decomp.structured.semiseparable_cholesky import SemiseparableCholesky
from operators.core.checks import as_tolerance, as_vectors, require_choice
from operators.core.form import Form
from operators.errors import NotPositiveDefiniteError, SingularMatrixError
from operators.forms.convert import as_csr
from operators.forms.symmetry import is_hermitian
from operators.structured.periodic import Periodic
from operators.structured.semiseparable import BandSemiseparable
from operators.types import VectorLike

_PERIODIC_LU = {
    None: PeriodicLU,
    "partial": PeriodicLU,
    "odd_even": OddEven,
    "rank_one": RankOne,
    "minors": MinorsLU,
}


def cholesky(A: Form) -> Factorization:
    """``L Lᴴ``, with L in the structure of A."""
    if isinstance(A, Periodic):
        return PeriodicLDL(A, cholesky=True)
    return SemiseparableCholesky(A) if isinstance(A, BandSemiseparable) else BandCholesky(A)


def ldl(A: Form, *, hermitian: bool | None = None) -> Factorization:
    """``L D Lᴴ`` or ``L D Lᵀ``. Symmetric pivoting leaves the band, so that is done as sparse."""
    if isinstance(A, BandSemiseparable):
        raise TypeError(
            f"ldl would make {A!r} dense; use decomp.lu, or decomp.cholesky if it is definite"
        )
    if isinstance(A, Periodic) and (hermitian is not False or A.dtype.kind == "f"):
        with contextlib.suppress(NotPositiveDefiniteError):
            if is_hermitian(A):
                return PeriodicLDL(A, cholesky=False)
    from decomp.sparse import dispatch as sparse

    return sparse.ldl(as_csr(A), hermitian=hermitian)


def lu(A: Form, *, method: str | None = None) -> Factorization:
    """A factorization for any nonsingular matrix; the default method is the stable one."""
    if isinstance(A, Periodic):
        require_choice(method, _PERIODIC_LU, "method")
        return _PERIODIC_LU[method](A)
    if isinstance(A, BandSemiseparable):
        require_choice(method, (None, "orthogonal", "gaussian"), "method")
        return TwoSidedFactors(A, orthogonal=method != "gaussian")
    require_choice(method, (None, "partial"), "method")
    return BandLU(A)


def qr(A: Form, *, method: str | None = None) -> Factorization:
    """A factorization by orthogonal transformations, of a matrix of full rank."""
    require_choice(method, (None, "householder"), "method")
    return TwoSidedFactors(A, orthogonal=True) if isinstance(A, BandSemiseparable) else BandQR(A)


def _plainly_of_full_rank(A: Form, rtol: float | None) -> Factorization | None:
    """Factors that solve least-squares problems, unless the rank is in doubt."""
    doubt = max(10 * as_tolerance(rtol or 0, "rtol"), float(np.finfo(A.dtype).eps) ** 0.75)
    factor = qr(A)
    if factor.condition() * doubt < 1:
        return factor
    if rtol is not None or not factor._sizes.uneven:
        return None
    if isinstance(factor, BandQR) and not factor._invertible:
        return factor if factor._scaled_condition * doubt < 1 else None
    return factor if factor._least_condition() * doubt < 1 else None


def lstsq(A: Form, b: VectorLike, *, rtol: float | None = None) -> LeastSquares | None:
    """By `qr` where the rank is plainly full; None if it takes a method that finds the rank."""
    b = as_vectors(b, A.shape[0], "b")
    with contextlib.suppress(SingularMatrixError):
        if (factor := _plainly_of_full_rank(A, rtol)) is not None:
            x = factor.solve(b)
            return LeastSquares(x, np.hypot.reduce(np.abs(b - A @ x), axis=0), min(A.shape))
    return None
