"""The companion linearization of a matrix polynomial, which is never formed."""

import numpy as np

from krylov.eigen.core.geometry import finite_norm
from krylov.eigen.core.monitor import Monitor
from krylov.eigen.transforms.transform import Transform
from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.types import Array, Scalar


class Companion(Form):
    """Maps ``[x, θx, …]`` to θ times itself if ``Σ (unit·θ)ʲ·B[j]·x = 0``.

    The list `lower` lacks the last B, which is given by its `inverse`.
    """

    def __init__(self, lower: list[Form], inverse: Form, space: VectorSpace) -> None:
        self.lower, self.inverse, self.space, self.unit = lower, inverse, space, 1.0
        length = len(lower) * space.length
        self.shape, self.dtype, self.comm = (length, length), space.dtype, inverse.comm
        self._sum, self._term = space.empty(2)
        # With θ near 1, the blocks of an eigenvector are alike in size and in accuracy.
        long_space = space_for(self, self.dtype)
        z, image = long_space.empty(2)
        long_space.randomize(z, 0)
        for _ in range(4):
            growth = 1.0
            for _ in lower:
                long_space.scale(1 / (long_space.norm(z) or 1.0), z)
                self._apply(z, image)
                growth *= (finite_norm(long_space, image) or 1.0) ** (1 / len(lower))
                z, image = image, z
            self.unit *= growth

    def _apply(self, z: Array, out: Array) -> None:
        degree = len(self.lower)
        z, out = z.reshape(degree, -1), out.reshape(degree, -1)
        out[:-1] = z[1:]
        self._sum[:] = 0
        for B, x in zip(self.lower, z, strict=True):
            B._apply(x, self._term)
            self.space.axpby(-1 / self.unit, self._term, 1 / self.unit, self._sum)
        self.inverse._apply(self._sum, out[-1])


class Linearized(Transform):
    """Relates the companion's values to λ, directly or by inversion about a shift."""

    def __init__(
        self,
        companion: Companion,
        which: str,
        k: int,
        monitor: Monitor,
        sigma: Scalar | None,
        shift: Scalar | None,
    ) -> None:
        super().__init__(companion, which, k, 1.0, False, monitor)
        self.unit, self.sigma, self.shift, self.atol = companion.unit, sigma, shift, 0.0
        self.margin *= 1e-2

    def eigenvalues(self, theta: Array) -> Array:
        if self.shift is None:
            return self.unit * theta
        return self.shift + 1 / (self.unit * np.where(theta == 0, 1e-30, theta))

    def compared(self, theta: Array) -> Array:
        if self.sigma is None or self.shift is None or self.shift == self.sigma:
            return theta
        distances = self.eigenvalues(theta) - self.sigma
        return 1 / np.where(distances == 0, self.eps * (self.shift - self.sigma), distances)
