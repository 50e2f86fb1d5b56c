"""The GJR iteration for Hermitian indefinite pencils, also called HR (Bunse-Gerstner, 1981).

It is the QR iteration with rotations that keep a diagonal of signs, so the pencil stays
symmetric and tridiagonal. Those rotations amplify errors, so the pairs are refined and checked.
"""

import numpy as np
from numpy.linalg import LinAlgError

from decomp.dense.entries import column_norms
from decomp.dense.reduce.tridiagonal_signs import reduced_pair
from decomp.dense.spectral.gjr_kernels import MIDDLE, chase, replay

_EPS = float(np.finfo(np.float64).eps)
_STEPS = 60  # without a deflation
_REFINEMENTS = 3


def _block(band: np.ndarray, start: int, stop: int) -> np.ndarray:
    below = band[start + 1 : stop, MIDDLE - 1]
    return np.diag(band[start:stop, MIDDLE]) + np.diag(below, 1) + np.diag(below, -1)


def _bulge(band: np.ndarray, signs: np.ndarray, offset: float) -> np.ndarray:
    """The first column of the shift polynomial of T J, with the shifts moved by `offset`."""
    n = len(band)
    head, (above, last) = _block(band, 0, 3) * signs[:3], _block(band, n - 2, n) * signs[-2:]
    half_gap = (above[0] - last[1]) / 2
    discriminant = half_gap**2 + above[1] * last[0]
    offset *= abs(last[0]) + abs(band[-2, MIDDLE - 1])
    if discriminant >= 0:  # the real eigenvalue nearer to the corner
        shift = last[1] + half_gap - np.copysign(np.sqrt(discriminant), half_gap) + offset
        return head[:, 0] - [shift, 0, 0]
    head -= (last[1] + half_gap + offset) * np.eye(3)
    return head @ head[:, 0] - [discriminant, 0, 0]


def _step(band: np.ndarray, signs: np.ndarray, rows: np.ndarray, stalled: int) -> None:
    """One shifted step on an unreduced block; it is dropped if it comes near a breakdown."""
    new_band, new_signs, record = band.copy(), signs.copy(), np.zeros((2 * len(band) - 3, 5))
    exceptional = np.sin(stalled) if stalled % 4 == 3 else 0.0
    growth = chase(new_band, new_signs, _bulge(band, signs, exceptional), record)
    if growth < 100 * 2.0 ** (stalled // 4):
        band[:], signs[:] = new_band, new_signs
        band[:-1, MIDDLE + 1] = band[1:, MIDDLE - 1]
        replay(rows, record)


def _iterate(
    diagonal: np.ndarray, below: np.ndarray, signs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of ``T x = λ J x``, with conjugates side by side, and the eigenvectors."""
    n = len(diagonal)
    band = np.zeros((n, 2 * MIDDLE + 1))
    band[:, MIDDLE], band[1:, MIDDLE - 1], band[:-1, MIDDLE + 1] = diagonal, below, below
    floor = _EPS**2 * np.abs(band).max()
    rows, values, vectors = np.eye(n), np.zeros(n, complex), np.zeros((n, n), complex)
    stop, stalled = n, 0
    while stop:
        moduli = np.abs(band[:stop, MIDDLE])
        split = np.abs(band[1:stop, MIDDLE - 1]) <= _EPS * (moduli[:-1] + moduli[1:]) + floor
        start = int(np.flatnonzero(split).max(initial=-1)) + 1
        band[start, MIDDLE - 1] = 0
        if stop - start <= 2:
            values[start:stop], small = np.linalg.eig(
                signs[start:stop, None] * _block(band, start, stop)
            )
            vectors[:, start:stop] = rows[start:stop].T @ small
            stop, stalled = start, 0
        elif stalled == _STEPS:
            raise LinAlgError(f"it found no eigenvalue in {_STEPS} steps")
        else:
            _step(band[start:stop], signs[start:stop], rows[start:stop], stalled)
            stalled += 1
    return values, vectors


def _refined(
    a: np.ndarray, b: np.ndarray, values: np.ndarray, X: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method on all the pairs at once, until their backward errors meet `tolerance`."""
    real, upper = values.imag == 0, np.flatnonzero(values.imag > 0)
    a_size, b_size = (np.abs(M).sum(axis=0).max() for M in (a, b))
    for _ in range(_REFINEMENTS + 1):
        X = X / column_norms(X)
        BX = b @ X
        R = a @ X - BX * values
        if (column_norms(R) <= tolerance * (a_size + np.abs(values) * b_size)).all():
            return values, X
        E = np.linalg.solve(BX, R)
        values = values + E.diagonal()
        values[real], values[upper + 1] = values[real].real, values[upper].conj()
        gaps = values - values[:, None]
        apart = np.abs(gaps) > 10 * (np.abs(E) + np.abs(E.T))
        X = X + X @ np.divide(E, gaps, out=np.zeros_like(E), where=apart)
        if a.dtype.kind == "f":
            X[:, real], X[:, upper + 1] = X[:, real].real, X[:, upper].conj()
    raise LinAlgError("its rotations lost too many digits")


def gjr_pairs(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenpairs of a Hermitian pencil of size about 1, or a LinAlgError that says why not."""
    tolerance = max(len(a), 16) * float(np.finfo(a.dtype).eps)
    a, b = (M.astype(np.promote_types(M.dtype, np.float64)) for M in (a, b))
    reduction, _ = reduced_pair(a, b)
    if not reduction.signs.all():
        raise LinAlgError("B is singular")
    with np.errstate(all="ignore"):
        values, vectors = _iterate(*reduction.diagonals, reduction.signs)
        return _refined(a, b, values, reduction.G_inverse.conj().T @ vectors, tolerance)
