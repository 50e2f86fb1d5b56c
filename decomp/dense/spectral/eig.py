"""Eigenvalues and eigenvectors of general matrices and pencils."""

import numpy as np
import scipy.linalg

from decomp.dense import entries
from decomp.dense.reduce.pencils import INSTEAD, ratios, warn_if_singular
from decomp.dense.spectral.eigenpairs import Eigenpairs
from decomp.dense.spectral.gjr import gjr_pairs
from operators.core.checks import require_choice, require_square
from operators.errors import ConvergenceWarning, warn
from operators.forms.convert import as_operator
from operators.types import MatrixLike


def _by_lapack(
    a: np.ndarray, b: np.ndarray | None, vectors: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    pencil = b is not None
    found = scipy.linalg.eig(a, b, right=vectors, check_finite=False, homogeneous_eigvals=pencil)
    values, V = found if vectors else (found, None)
    if b is not None:
        warn_if_singular(values[0], values[1], a, b)
        values = ratios(*values)
    return values, V


def _of_pencil(
    a: np.ndarray, b: np.ndarray, method: str, vectors: bool
) -> tuple[np.ndarray, np.ndarray | None, str]:
    if method == "gjr" and a.size:
        try:
            values, V = gjr_pairs(a, b)
        except np.linalg.LinAlgError as reason:
            warn(f"the GJR iteration broke down ({reason}), so QZ was used", ConvergenceWarning)
        else:
            dtype = np.promote_types(a.dtype, np.complex64)
            real = a.dtype.kind == "f" and not values.imag.any()
            V = V.real.astype(a.dtype) if real else V.astype(dtype)
            return values.astype(dtype), V if vectors else None, "gjr"
    return *_by_lapack(a, b, vectors), "qz"


def eig(
    A: MatrixLike,
    B: MatrixLike | None = None,
    *,
    M: MatrixLike | None = None,
    method: str | None = None,
    vectors: bool = True,
) -> Eigenpairs:
    """The eigenvalues and right eigenvectors of any square matrix or pencil.

    Use it for all of them; for a Hermitian matrix use `eigh`, and for a few of a large sparse
    one `krylov.eigs`. It needs about five arrays of the size of A, and twice that for a pencil.

    Parameters
    ----------
    A : operator
    B : operator, optional
        Solve ``A x = λ B x``. If B is singular, some eigenvalues are infinite or huge.
    M : operator, optional
        Another name for B, as in `krylov.eigs`.
    method : {"qr", "qz", "gjr"}, optional
        The QR iteration is for a matrix, and QZ is the default for a pencil. GJR is for a
        Hermitian pencil with an indefinite B. It keeps the symmetry, so that each value is
        exactly real or has its exact conjugate beside it, and its residuals are checked.
    vectors : bool, optional
        False returns only the values.

    Returns
    -------
    Eigenpairs
        With complex `values` in no set order, `vectors` of unit length, the `method` that found
        them, the operators `V` and `D`, and `chain()`. It unpacks as ``values, vectors``.

    Warns
    -----
    ConvergenceWarning
        If GJR broke down, and the answer is that of QZ.
    AccuracyWarning
        If the pencil is singular.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.eig([[0, 1], [1, 0]], [[1, 0], [0, -1]], method="gjr").values.imag.round(12)
    array([ 1., -1.])
    """
    B = entries.second_matrix(B, M)
    methods = ("qr",) if B is None else ("qz", "gjr")
    method = methods[0] if method is None else method
    require_choice(method, methods, "method without B" if B is None else "method with B")
    if B is None:
        A = as_operator(A)
        require_square(A.shape, "eig")
        a = entries.dense_copy(A, INSTEAD, 5)
        a /= (scale := entries.binary_scale(a))
        values, V = _by_lapack(a, None, bool(vectors))
        return Eigenpairs(values * scale, V, method, False)
    a, b = entries.dense_pair(A, B, "eig", INSTEAD)
    if method == "gjr":
        entries.require_hermitian_pair(a, b, "method='gjr'", "method='qz'")
    a_scale, b_scale = entries.binary_scale(a), entries.binary_scale(b)
    values, V, method = _of_pencil(a / a_scale, b / b_scale, method, bool(vectors))
    values[np.isfinite(values)] *= a_scale / b_scale
    return Eigenpairs(values, V, method, False, b)
