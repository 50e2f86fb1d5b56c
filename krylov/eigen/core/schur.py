"""The small dense problems: ordered Schur forms, and the way back to Hessenberg form."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from operators.types import Array

Order = Callable[[Array], Array]
"""From values to their indices, the most wanted first."""


class Schur(NamedTuple):
    """``H·Z = Z·T``, with the most wanted `values` first along the diagonal of T."""

    values: Array
    T: Array
    Z: Array

    def splits_pair(self, count: int) -> bool:
        """Whether the first `count` values end inside a 2x2 block."""
        return 0 < count < len(self.T) and bool(self.T[count, count - 1] != 0)

    def whole(self, count: int) -> int:
        """`count`, or one more if that keeps a conjugate pair together."""
        return count + self.splits_pair(count)


def diagonal_values(T: Array) -> Array:
    """The eigenvalues of a Schur form, in the order of its diagonal."""
    values = T.diagonal().astype(complex)
    first = np.flatnonzero(T.diagonal(-1))
    imaginary = np.sqrt(abs(T[first + 1, first])) * np.sqrt(abs(T[first, first + 1]))
    values[first] += 1j * imaginary
    values[first + 1] -= 1j * imaginary
    return values


def hermitian_schur(H: Array, order: Order) -> Schur:
    """The ordered eigendecomposition of a Hermitian matrix, given by its lower triangle."""
    values, Z = np.linalg.eigh(H)
    best = order(values)
    return Schur(values[best], np.diag(values[best]), Z[:, best])


def ordered_schur(H: Array, order: Order) -> Schur:
    """The ordered Schur form of any matrix; that of a real one is real."""
    unit = 2.0 ** (np.frexp(abs(H).max())[1] - 1)
    T, Z = scipy.linalg.schur(H / unit, check_finite=False)
    rank = np.argsort(order(unit * diagonal_values(T)))
    first = np.flatnonzero(T.diagonal(-1))
    rank[first] = rank[first + 1] = np.minimum(rank[first], rank[first + 1])
    (trsen,) = scipy.linalg.get_lapack_funcs(("trsen",), (T,))
    # LAPACK moves a chosen set to the front and keeps both orders, which makes a radix sort.
    for bit in range(len(T).bit_length()):
        if (np.diff(rank) >= 0).all():
            break
        behind = rank >> bit & 1
        T, Z = trsen(1 - behind, T, Z, job="N")[:2]
        rank = rank[np.argsort(behind, kind="stable")]
    return Schur(unit * diagonal_values(T), unit * T, Z)


def schur_eigenvectors(T: Array, noise: Array) -> Array:
    """Unit eigenvectors of a Schur form, in the order of `diagonal_values`.

    Values that agree, and are coupled, only to within their `noise` count as copies of one
    eigenvalue, and get independent vectors; LAPACK would return nearly parallel ones.
    """
    T, first = T.copy(), np.flatnonzero(T.diagonal(-1))
    spurious = first[abs(T[first + 1, first]) + abs(T[first, first + 1]) <= noise[first]]
    T[spurious + 1, spurious] = 0  # a double real value that errors have made a complex pair
    values, size = diagonal_values(T), len(T)
    unit = abs(T).max() or 1.0
    R, Z, noise = T / unit, np.eye(size), np.maximum(noise / unit, 1e-150)
    if T.dtype.kind == "f":
        R, Z = scipy.linalg.rsf2csf(R, Z)
    diagonal, Y = R.diagonal(), np.eye(size, dtype=complex)
    for i in range(size - 2, -1, -1):
        later = slice(i + 1, size)
        coupling, gap = R[i, later] @ Y[later, later], diagonal[later] - diagonal[i]
        coupling[np.maximum(abs(gap), abs(coupling)) <= noise[later]] = 0
        Y[i, later] = coupling / np.where(abs(gap) < 1e-150, 1e-150, gap)
        Y[:, later] /= np.linalg.norm(Y[:, later], axis=0)
    Y = Z @ Y
    if T.dtype.kind == "f":
        real, first = values.imag == 0, np.flatnonzero(values.imag > 0)
        Y[:, real] = Y[:, real].real
        Y[:, first] = np.where(diagonal[first].imag > 0, Y[:, first], Y[:, first].conj())
        Y[:, first + 1] = Y[:, first].conj()
    return Y / np.linalg.norm(Y, axis=0)


def hessenberg_rotation(H: Array) -> Array:
    """For H with one more row than columns, the Q that makes ``diag(Q, 1)ᴴ·H·Q`` Hessenberg."""
    square = np.pad(H, ((0, 0), (0, 1)))
    _, U = scipy.linalg.hessenberg(square[::-1, ::-1].conj().T, calc_q=True)
    return U[:0:-1, :0:-1]
