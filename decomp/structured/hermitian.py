"""The test of symmetry that the structured methods make at the door."""

import numpy as np

from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.symmetry import is_hermitian


def _hermitian(A: Form) -> bool:
    """`is_hermitian`, without assembling a band whose diagonals match exactly."""
    if isinstance(A, Band) and A.shape[0] == A.shape[1] and A.lower == A.upper < A.shape[0]:
        n, width = A.shape[0], A.lower
        pairs = ((A.data[width + k, : n - k], A.data[width - k, k:]) for k in range(width + 1))
        if all(np.array_equal(below, above.conj()) for below, above in pairs):
            return True
    return is_hermitian(A)


def require_hermitian(A: Form, who: str, advice: str) -> None:
    """Raise an error with `advice` unless `A` is Hermitian."""
    if not _hermitian(A):
        raise ValueError(f"{who} needs a Hermitian matrix, and {A!r} is not one; {advice}")
