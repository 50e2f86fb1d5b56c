"""Interpolation of equally spaced samples by sines and cosines, through the FFT."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from decomp.dense.selection import as_interval
from operators.core.checks import as_numbers, as_vectors, require_choice, require_finite

_LEAST_SAMPLES = {"fourier": 1, "sine": 1, "cosine": 2}
_WAVES: dict[str, Any] = {
    "fourier": lambda angle: np.exp(1j * angle),
    "sine": np.sin,
    "cosine": np.cos,
}


@dataclass(frozen=True, eq=False)
class TrigonometricInterpolant:
    """The sum of ``coefficients[k] * wave(frequencies[k] * (t - origin))``; call it at any t.

    The wave is ``exp(1j * ·)``, sin or cos, as `kind` says.
    """

    kind: str
    coefficients: np.ndarray
    frequencies: np.ndarray
    origin: float
    nodes: np.ndarray
    dtype: np.dtype

    def __call__(self, t: ArrayLike) -> np.ndarray:
        """The values at real points, in O(n) time each."""
        t = as_numbers(t, "t")
        if t.dtype.kind == "c":
            raise TypeError("t must be real")
        points = t.ravel().astype(np.float64)
        require_finite(points, "t")
        values = np.empty((t.size, *self.coefficients.shape[1:]), self.dtype)
        step = max(1, (1 << 20) // len(self.frequencies))
        for start in range(0, t.size, step):
            angles = np.outer(points[start : start + step] - self.origin, self.frequencies)
            part = _WAVES[self.kind](angles) @ self.coefficients
            values[start : start + step] = part if self.dtype.kind == "c" else part.real
        return values.reshape(t.shape + values.shape[1:])[()]


def _series(y: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients, the frequencies and the nodes, for the interval from 0 to 1."""
    n = len(y)
    if kind == "sine":
        k = np.arange(1, n + 1)
        return scipy.fft.dst(y, 1, axis=0) / (n + 1), math.pi * k, k / (n + 1)
    k = np.arange(n)
    if kind == "cosine":
        c = scipy.fft.dct(y, 1, axis=0) / (n - 1)
        c[[0, -1]] /= 2
        return c, math.pi * k, k / (n - 1)
    harmonics = np.arange(-(n // 2), n // 2 + 1)
    c = scipy.fft.fft(y, axis=0, norm="forward")[harmonics]
    if n % 2 == 0:  # the samples cannot tell the two highest apart; sharing keeps real data real
        c[[0, -1]] /= 2
    return c, 2 * math.pi * harmonics, k / n


def trigonometric_interpolant(
    y: ArrayLike, *, kind: str = "fourier", interval: tuple[float, float] | None = None
) -> TrigonometricInterpolant:
    """The trigonometric polynomial of least degree through equally spaced samples.

    Use it for smooth data that is periodic, or that is zero or flat at both ends. It takes
    O(n log n) time and O(n) memory.

    Parameters
    ----------
    y : array_like
        The samples, real or complex: a vector, or a block with a function in each column.
    kind : {"fourier", "sine", "cosine"}, optional
        Fourier samples include the left end of the period and not the right. Sine samples
        include neither end, where the function is zero, and cosine samples both.
    interval : (low, high), optional
        By default (0, 2π) for "fourier", and (0, π) for the others.

    Returns
    -------
    TrigonometricInterpolant
        A function of t, with `coefficients`, `frequencies` and `nodes`.

    Examples
    --------
    >>> from krylov import decomp
    >>> f = decomp.trigonometric_interpolant([1, 0, -1, 0], interval=(0, 360))
    >>> f([60, 120]).round(12)
    array([ 0.5, -0.5])
    """
    require_choice(kind, _WAVES, "kind")
    y = np.atleast_1d(as_numbers(y, "y"))
    y = as_vectors(y, len(y), "y")
    if len(y) < _LEAST_SAMPLES[kind]:
        raise ValueError(f"y needs at least {_LEAST_SAMPLES[kind]} samples, got {len(y)}")
    natural = 0.0, 2 * math.pi if kind == "fourier" else math.pi
    low, high = natural if interval is None else as_interval(interval)
    if math.isinf(length := high - low):
        raise ValueError(f"interval must be finite, got {interval!r}")
    c, frequencies, nodes = _series(y, kind)
    return TrigonometricInterpolant(
        kind, c, frequencies / length, low, low + length * nodes, y.dtype
    )
