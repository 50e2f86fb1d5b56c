"""The sparse algorithms behind the front doors of `decomp`."""

import numpy as np

from decomp.results import LeastSquares
from decomp.sparse.analysis import Ordering
from decomp.sparse.least_squares import SparseQR
from decomp.sparse.symmetric import SparseCholesky, SparseLDL
from decomp.sparse.unsymmetric import SparseLU
from operators.core.checks import as_tolerance, as_vectors, require_choice
from operators.core.form import Form
from operators.forms.convert import as_csr
from operators.types import VectorLike


def _require_method(method: str | None, *choices: str) -> None:
    require_choice(method, (None, *choices), "method, for a sparse matrix,")


def cholesky(
    A: Form, *, method: str | None = None, ordering: Ordering = None, progress: bool = False
) -> SparseCholesky:
    _require_method(method, "multifrontal", "simplicial")
    return SparseCholesky(A, method, ordering, progress)


def ldl(
    A: Form,
    *,
    method: str | None = None,
    ordering: Ordering = None,
    progress: bool = False,
    hermitian: bool | None = None,
) -> SparseLDL:
    _require_method(method, "multifrontal")
    return SparseLDL(A, ordering, None if hermitian is None else bool(hermitian), progress)


def lu(
    A: Form, *, method: str | None = None, ordering: Ordering = None, progress: bool = False
) -> SparseLU:
    _require_method(method, "multifrontal", "superlu")
    return SparseLU(A, method, ordering, progress)


def qr(
    A: Form,
    *,
    method: str | None = None,
    ordering: Ordering = None,
    progress: bool = False,
    rtol: float | None = None,
) -> SparseQR:
    _require_method(method, "multifrontal")
    return SparseQR(A, ordering, None if rtol is None else as_tolerance(rtol, "rtol"), progress)


def lstsq(
    A: Form,
    b: VectorLike,
    *,
    method: str | None = None,
    ordering: Ordering = None,
    progress: bool = False,
    rtol: float | None = None,
) -> LeastSquares:
    b = as_vectors(b, A.shape[0], "b")
    if np.finfo(b.dtype).eps < np.finfo(A.dtype).eps:  # nothing would refine away the difference
        A = as_csr(as_csr(A)._view().astype(np.promote_types(A.dtype, np.float64)))
    factor = qr(A, method=method, ordering=ordering, rtol=rtol, progress=progress)
    x = factor.solve(b)
    residual_norm = np.hypot.reduce(np.abs(b - A.matvec(x)), axis=0)  # squares could overflow
    return LeastSquares(x, residual_norm, factor.rank)
