"""The f of f(A): a name or a callable, as a function of numbers and of small matrices."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy.linalg

from krylov.functions.lanczos import Ritz
from operators.core.checks import require_choice
from operators.types import Array

FunctionLike = Literal["sqrt", "invsqrt", "log", "sign"] | Callable[[Array], Array]


class Function:
    """A callable of the user's, which may act on each entry of an array or on a matrix."""

    name = "f"

    def __init__(self, f: Callable[[Array], Array], on_matrices: bool | None = None) -> None:
        self._f, self._on_matrices = f, False if isinstance(f, np.ufunc) else on_matrices

    def _acts_on_matrices(self, z: Array) -> bool:
        """Whether f of a small matrix is something other than f of each entry."""
        if self._on_matrices is None:
            a = z[np.argmax(abs(z))] or 1.0
            b, self._on_matrices = 0.75 * a, False
            with contextlib.suppress(TypeError, ValueError):
                plain = np.asarray(self._f(np.array([[a, b], [b, a]])))
                turned = np.asarray(self._f(np.array([[a, 0.5 * b], [2 * b, a]])))
                entries = [np.ravel(self._f(np.array([[v]])))[0] for v in (a, b, 0.5 * b)]
                seen = [plain[0, 0], plain[0, 1], turned[0, 1]]
                self._on_matrices = not np.allclose(seen, entries, 1e-9, 0, equal_nan=True)
        return self._on_matrices

    def __call__(self, z: Array) -> Array:
        if not len(z):
            return z
        if self._acts_on_matrices(z):
            groups = np.array_split(z, len(z) // 16 + 1)
            return np.concatenate([np.diagonal(self._f(np.diag(group))) for group in groups])
        try:
            return np.broadcast_to(self._f(z), z.shape)
        except (TypeError, ValueError):  # it takes one number at a time, as math.exp does
            return np.array([self._f(v) for v in z])

    def at(self, ritz: Ritz) -> Array:
        """The values at the Ritz values of a Hermitian matrix, which lie among its eigenvalues."""
        images = self(ritz.values)
        self.require_finite(images, ritz.values)
        return images

    def require_finite(self, images: Array, points: Array) -> None:
        """Raise the error for a value that is NaN or infinite."""
        if not (finite := np.isfinite(images)).all():
            z, value = points[~finite][0], images[~finite][0]
            kind = ValueError if np.isnan(value) or z == 0 else OverflowError
            raise kind(f"{self.name} is {value} at {z:.6g}, which is within the spectrum of A")

    def beyond(self, ritz: Ritz) -> Array:
        """Points to which the spectrum may reach, outside the Ritz values."""
        values = ritz.values
        residuals = ritz.beta[-1] * abs(ritz.last[[0, -1]])
        if len(values) > 1:
            residuals = np.minimum(residuals, np.diff(values)[[0, -1]])
        margins = np.maximum(residuals, 1e-6 * abs(values[[0, -1]]) + 4 * ritz.noise)
        points = values[[0, -1]] + margins * [-1, 1]
        with contextlib.suppress(ValueError):
            return points[~np.isnan(self(points))]
        return points[:0]

    def of_matrix(self, H: Array) -> Array:
        """The first column of f(H)."""
        if self._acts_on_matrices(np.append(H.diagonal(), H[-1, -1] or abs(H).max())):
            return np.asarray(self._f(H))[:, 0]
        values, X = np.linalg.eig(H)
        column = X @ (self(values.astype(complex)) * np.linalg.solve(X, np.eye(len(H))[0]))
        mirrored = self(values.conj().astype(complex)).conj()
        real = H.dtype.kind == "f" and np.allclose(mirrored, self(values + 0j), 1e-12, 0)
        return column.real if real else column

    def require_defined(self, H: Array, rest: float) -> None:
        """Refuse a Hessenberg matrix with a converged Ritz value at which f is undefined."""


class _OnPositives(Function):
    """A function with a branch cut along the negative axis."""

    def __init__(self, name: str) -> None:
        self.name, self._allows_zero = name, name == "sqrt"
        self._on_matrices = True

    def __call__(self, z: Array) -> Array:
        root = np.sqrt(np.maximum(z, 0))
        return np.log(z) if self.name == "log" else root if self._allows_zero else 1 / root

    def _refusal(self, value: float, noise: float) -> ValueError:
        if self.name == "sign":
            return ValueError("sign is undefined here: A has an eigenvalue with no real part")
        if abs(value) <= noise:
            return ValueError(f"{self.name} is undefined here: A is singular to rounding")
        return ValueError(
            f"{self.name} is undefined here: A has a negative eigenvalue, at or below {value:.3g}"
        )

    def at(self, ritz: Ritz) -> Array:
        noise = 8 * ritz.noise
        lowest = ritz.values[0]
        if lowest < -8 * noise or (lowest <= noise and not self._allows_zero):
            raise self._refusal(lowest, noise)
        return self(ritz.values)

    def beyond(self, ritz: Ritz) -> Array:
        lowest = max(ritz.values[0], ritz.noise)
        residual = ritz.beta[-1] * abs(ritz.last[0])
        return np.array([min(max(lowest - residual, lowest / 16), 0.999 * lowest)])

    def of_matrix(self, H: Array) -> Array:
        with warnings.catch_warnings(action="ignore"):  # the error is estimated afterward
            unit = np.eye(len(H))[0]
            if self.name == "log":
                column = scipy.linalg.logm(H)[:, 0]
            else:
                root = scipy.linalg.sqrtm(H)
                finite = np.isfinite(root).all() and not self._allows_zero
                column = np.linalg.lstsq(root, unit, rcond=0)[0] if finite else root[:, 0]
        return column.real if H.dtype.kind == "f" else column

    def require_defined(self, H: Array, rest: float) -> None:
        values, X = np.linalg.eig(H)
        noise = 2.0**-49 * abs(values).max()
        on_cut = (abs(values.imag) <= noise) & (values.real <= noise)
        if self._allows_zero:
            on_cut &= values.real < -8 * noise
        if (found := on_cut & (rest * abs(X[-1]) <= 1e-8 * abs(values) + noise)).any():
            raise self._refusal(values.real[found].max(), noise)


def as_function(f: FunctionLike) -> Function:
    """`f`, checked. "sign" stands for the inverse root, which its callers apply to A²."""
    if callable(f):
        return Function(f)
    require_choice(f, ("sqrt", "invsqrt", "log", "sign"), "f, if not a callable,")
    return _OnPositives(f)
