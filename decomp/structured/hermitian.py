"""The test of symmetry that the structured methods make at the door."""

import numpy as np

from operators.band import Band
from operators.form import Form
from operators.periodic import Periodic
from operators.semiseparable import BandSemiseparable
from operators.symmetry import is_hermitian


def hermitian(A: Form) -> bool:
    """`is_hermitian`, without assembling the matrix where that can be avoided."""
    if isinstance(A, Periodic | BandSemiseparable):
        return A._equals_transpose(True, 100 * float(np.finfo(A.dtype).eps))
    if isinstance(A, Band) and A.shape[0] == A.shape[1] and A.lower == A.upper < A.shape[0]:
        n, width = A.shape[0], A.lower
        pairs = ((A.data[width + k, : n - k], A.data[width - k, k:]) for k in range(width + 1))
        if all(np.array_equal(below, above.conj()) for below, above in pairs):
            return True
    return is_hermitian(A)


def require_hermitian(A: Form, who: str, advice: str) -> None:
    """Raise an error with `advice` unless `A` is Hermitian."""
    if not hermitian(A):
        raise ValueError(f"{who} needs a Hermitian matrix, and {A!r} is not one; {advice}")
