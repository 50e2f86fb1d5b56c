"""Eigenvalues and eigenvectors of a diagonal matrix plus a Hermitian one of rank one.

The eigenvalues are the roots of the secular equation 1 + Σ wᵢ/(dᵢ - λ) = 0 (Golub 1973). Each is
held as its offset from the nearer pole, and the vectors are those of the weights for which the
computed roots are exact, so they are orthogonal however close the roots (Gu and Eisenstat 1994).
"""

import numpy as np

from operators.runtime.jit import kernel, span, strict_kernel
from operators.runtime.threads import Parallel

EPS = float(np.finfo(np.float64).eps)
_STRIP = 256  # eigenvectors formed at a time
_GRAIN = 32


def rank_one_update(
    d: np.ndarray, z: np.ndarray, rho: float, basis: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The ascending eigenvalues of ``diag(d) + rho·z·zᴴ``, and `basis` times its eigenvectors.

    `d` is real and in any order, `z` real or complex, and `rho` of either sign. `basis` has n
    columns: the identity for the vectors themselves, a few rows of it for those rows alone, or
    None for no rows. Time is O(n²) for each row, and memory O(n) beyond the result. Nothing is
    checked or overwritten, and results are in double precision.
    """
    n = len(d)
    sign = -1.0 if rho < 0 else 1.0
    order = np.argsort(sign * d, kind="stable")
    poles = sign * d[order].astype(np.float64)
    z = z[order].astype(np.promote_types(z.dtype, np.float64))
    basis = np.empty((0, n)) if basis is None else basis
    columns = np.ascontiguousarray(basis.T[order], np.result_type(basis, z))
    if z.dtype.kind == "c":
        columns *= np.exp(1j * np.angle(z))[:, None]
        z = np.abs(z)
    if rho != 0 and z.any():
        largest = np.abs(z).max()
        length = np.linalg.norm(z / largest)
        weight = abs(float(rho)) * largest * largest * length**2
        scale = max(np.abs(poles).max(), weight)
        if weight > 0:
            poles /= (scale := np.ldexp(0.5, np.frexp(scale)[1]))
            _update(poles, z / largest / length, weight / scale, columns.view(np.float64))
            poles *= scale
    order = np.argsort(sign * poles, kind="stable")
    return sign * poles[order], columns[order].T


def _update(d: np.ndarray, z: np.ndarray, rho: float, columns: np.ndarray) -> None:
    """Overwrite ascending `d` and the rows of `columns`; ‖z‖ = 1 and the matrix is of size 1."""
    _deflate(d, z, rho, columns)
    active = np.flatnonzero(z)
    if not (k := len(active)):
        return
    poles, z = d[active], z[active]
    origins, offsets = np.empty(k), np.empty(k)
    _find_roots.chunked(k, _GRAIN, poles, rho * z * z, origins, offsets)
    d[active] = origins + offsets
    if not columns.size:
        return
    weights = np.ones(k)
    _exact_weights.chunked(k, _STRIP, poles, origins, offsets, weights)
    z = np.copysign(np.sqrt(weights), z)
    old, strip = columns[active], np.empty((min(k, _STRIP), k))
    for first in range(0, k, _STRIP):
        part = slice(first, first + _STRIP)
        vectors = strip[: len(active[part])]
        _form_vectors(poles, z, origins[part], offsets[part], vectors)
        lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
        columns[active[part]] = vectors @ old / lengths[:, None]


@strict_kernel
def _deflate(d: np.ndarray, z: np.ndarray, rho: float, columns: np.ndarray) -> None:
    """Zero each entry of `z` that is negligible, or that a rotation of close poles removes."""
    tolerance = 2 * EPS
    last = -1
    for i in range(len(d)):
        if rho * abs(z[i]) <= tolerance:
            z[i] = 0.0
            continue
        if last >= 0:
            length = np.sqrt(z[last] * z[last] + z[i] * z[i])
            c, s, gap = z[i] / length, z[last] / length, d[i] - d[last]
            if abs(gap * c * s) <= tolerance:
                z[last], z[i] = 0.0, length
                d[last] += s * s * gap
                d[i] -= s * s * gap
                for r in range(columns.shape[1]):
                    x, y = columns[last, r], columns[i, r]
                    columns[last, r], columns[i, r] = c * x - s * y, s * x + c * y
        last = i


@kernel
def _pole_sum(
    start: int, stop: int, poles: np.ndarray, weights: np.ndarray, x: float
) -> tuple[float, float]:
    """Σ wᵢ/(dᵢ - x) over a range of poles, and its derivative."""
    value = slope = 0.0
    for i in span(start, stop):
        reciprocal = 1.0 / (poles[i] - x)
        term = weights[i] * reciprocal
        value += term
        slope += term * reciprocal
    return value, slope


@strict_kernel
def _model_root(constant: float, near: float, far: float, gap: float) -> float:
    """The root between 0 and `gap` of ``constant - near/x + far/(gap - x)``."""
    middle = constant * gap + near + far
    radical = np.sqrt((constant * gap - near + far) ** 2 + 4 * near * far)
    if middle > 0:
        return 2 * near * gap / (middle + radical)
    return (middle - radical) / (2 * constant)


@Parallel
@strict_kernel
def _find_roots(
    start: int,
    stop: int,
    d: np.ndarray,
    weights: np.ndarray,
    origins: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Root j lies above pole j. Each side's sum is modelled by one pole and a constant."""
    k = len(d)
    poles = np.empty(k)
    for j in range(start, stop):
        # The last root is within Σw of its pole, so it is in the lower half of this gap too.
        gap = d[j + 1] - d[j] if j < k - 1 else 4 * weights.sum()
        origin, low, high, x = j, 0.0, gap, gap / 2
        for i in range(k):
            poles[i] = d[i] - d[j]
        for step in range(400):
            left, left_slope = _pole_sum(0, j + 1, poles, weights, x)
            right, right_slope = _pole_sum(j + 1, k, poles, weights, x)
            value = 1 + left + right
            if abs(value) <= EPS * (1 - left + right):
                break
            if step == 0 and value < 0:
                origin, low, high, x = j + 1, -gap, 0.0, -x
                for i in range(k):
                    poles[i] = d[i] - d[origin]
            low, high = (x, high) if value < 0 else (low, x)
            below, above = poles[j] - x, (gap if origin == j else 0.0) - x
            constant = value - below * left_slope - above * right_slope
            lower, upper = below * below * left_slope, above * above * right_slope
            if origin == j:
                better = _model_root(constant, lower, upper, gap)
            else:
                better = _model_root(constant, upper, lower, -gap)
            if abs(better - x) <= EPS * abs(x) or high - low <= 2 * EPS * abs(x):
                break
            x = better if low < better < high and step < 100 else (low + high) / 2
        origins[j], offsets[j] = d[origin], x


@Parallel
@strict_kernel
def _exact_weights(
    start: int,
    stop: int,
    d: np.ndarray,
    origins: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Löwner's formula: wᵢ = Πⱼ (λⱼ - dᵢ) / Πⱼ≠ᵢ (dⱼ - dᵢ)."""
    for j in range(len(d)):
        pole, origin, offset = d[j], origins[j], offsets[j]
        for i in span(start, stop):
            gap = pole - d[i]
            weights[i] *= ((origin - d[i]) + offset) / (gap if gap != 0 else 1.0)


@strict_kernel
def _form_vectors(
    d: np.ndarray, z: np.ndarray, origins: np.ndarray, offsets: np.ndarray, vectors: np.ndarray
) -> None:
    """Row j is ``z / (d - root j)``, with the root taken from its nearest pole to keep digits."""
    for j in range(len(vectors)):
        origin, offset = origins[j], offsets[j]
        for i in range(len(d)):
            vectors[j, i] = z[i] / ((d[i] - origin) - offset)
