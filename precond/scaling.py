"""Row and column scales that bring the entries of a matrix to a size near 1.

They are powers of two, so they cause no rounding error. Thresholds on the scaled matrix are
plain numbers, and it is the same matrix for every power-of-two multiple of A.
"""

import numpy as np

from operators.forms.csr import CSR
from operators.forms.symmetry import is_hermitian
from operators.runtime.jit import kernel, span
from operators.types import Array
from precond.entries import diagonal_of, rescaled, row_sizes, unit_of

_MOST_PASSES = 16  # each pass halves the logarithm of the imbalance


def nearest_powers(scales: Array) -> Array:
    """The powers of two within a factor of √2 of `scales`."""
    return np.ldexp(0.5, np.frexp(scales * 2.0**0.5)[1])


def _unit(values: Array) -> float:
    return max(unit_of(values), 2.0**-1000)


@kernel
def _find_largest(
    indptr: Array, indices: Array, data: Array, left: Array, right: Array, largest: Array
) -> None:
    """The largest scaled modulus of each row, in ``largest[0]``, and column, in ``largest[1]``."""
    for i in range(len(left)):
        in_row = 0.0
        for k in span(indptr[i], indptr[i + 1]):
            j = np.uintp(indices[k])
            size = (abs(data[k]) * left[i]) * right[j]
            in_row, largest[1, j] = max(in_row, size), max(largest[1, j], size)
        largest[0, i] = in_row


def equilibrate(A: CSR) -> tuple[Array, Array]:
    """Scales that give every row and column a largest modulus near 1 (Ruiz, 2001).

    For a symmetric matrix, the two differ by a constant factor only.
    """
    unit, scales = _unit(A.data), np.ones((2, A.shape[0]))
    for _ in range(_MOST_PASSES):
        largest = np.zeros_like(scales)
        _find_largest(A.indptr, A.indices, A.data, scales[0] / unit, scales[1], largest)
        largest[largest < 2.0**-1000] = 1
        if largest.min(initial=1) >= 0.4:
            break
        scales /= np.sqrt(largest)
    scales = nearest_powers(scales)
    return scales[0] / unit, scales[1]


def definite_scales(A: CSR, who: str, instead: str) -> tuple[Array, Array]:
    """Scales that keep `A` Hermitian, which is checked, and bring its diagonal near 1.

    The row scale is negative if `A` looks negative definite.
    """
    diagonal = diagonal_of(A).real
    sizes = abs(diagonal).astype(float)
    if (zeros := sizes < np.finfo(A.dtype).tiny).any():
        sizes[zeros] = row_sizes(A)[zeros]
    unit = _unit(sizes)
    right = nearest_powers(np.maximum(sizes / unit, 2.0**-1000) ** -0.5)
    negative = diagonal.max(initial=0) == 0 and diagonal.any()
    left = right / (-unit if negative else unit)
    if not is_hermitian(A, rtol=np.finfo(A.dtype).eps ** (1 / 3)):
        B = rescaled(A, left, right)._view()
        i, j = divmod(int(abs(B - B.conj().T).argmax()), A.shape[0])
        raise ValueError(
            f"{who} needs a symmetric (Hermitian) matrix with both triangles stored, but "
            f"A[{i}, {j}] is {A._view()[i, j]:.6g} and A[{j}, {i}] is {A._view()[j, i]:.6g}; "
            f"use {instead}"
        )
    return left, right
