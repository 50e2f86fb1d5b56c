"""Band matrices with a triangle of low rank on either side."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from operators.core.checks import as_numbers, as_scalar, as_vectors, require_finite, require_square
from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.symmetry import acts_equal
from operators.runtime.jit import strict_kernel
from operators.structured.direct_inverse import DirectInverse, RefinedOnce
from operators.structured.semiseparable_factors import factor_two_sided
from operators.structured.semiseparable_kernels import row_dot
from operators.types import Array, DTypeLike, MatrixLike, ScalarLike, VectorLike


@strict_kernel
def _add_triangle(left: Array, right: Array, gap: int, lower: bool, x: Array, y: Array) -> None:
    """y += the part of left·rightᵀ that is `gap` or more from the diagonal, times x."""
    n, rank = left.shape
    # The sums run over all of x, so their roundings are carried along (Kahan 1965).
    total, lost = np.zeros((1, rank), y.dtype), np.zeros(rank, y.dtype)
    for step in range(n - gap if rank else 0):
        j = step if lower else n - 1 - step
        i, value = j + gap if lower else j - gap, x[j]
        for r in range(rank):
            term = right[j, r] * value - lost[r]
            new = total[0, r] + term
            lost[r] = (new - total[0, r]) - term
            total[0, r] = new
        y[i] += row_dot(left, i, total, 0)


def _generators(n: int, **pair: VectorLike | None) -> list[Array]:
    """Two named arguments as finite arrays of one shape (n, rank)."""
    left, right = (
        np.empty((n, 0), np.float32) if values is None else as_vectors(values, n, name)
        for name, values in pair.items()
    )
    left, right = (part if part.ndim == 2 else part[:, None] for part in (left, right))
    if left.shape != right.shape:
        raise ValueError(
            f"{' and '.join(pair)} need as many columns as each other, "
            f"got {left.shape[1]} and {right.shape[1]}"
        )
    return [left, right]


def _continued(
    lower: int, upper: int, dtype: DTypeLike, u: Array, v: Array, p: Array, q: Array
) -> Array:
    """Band storage with the two triangles continued up to a zero diagonal."""
    data = np.zeros((lower + upper + 1, len(u)), np.result_type(dtype, u, v, p, q))
    for k in range(1, upper + 1):
        data[upper - k, k:] = np.einsum("ir,ir->i", u[:-k], v[k:])
    for k in range(1, lower + 1):
        data[upper + k, :-k] = np.einsum("ir,ir->i", p[k:], q[:-k])
    return data


def _square_band(band: Band) -> int:
    if not isinstance(band, Band):
        raise TypeError(
            f"band must be an operators.Band, whose widths say where the triangles begin; "
            f"got {type(band).__name__}"
        )
    if (n := require_square(band.shape, "BandSemiseparable")) == 0:
        raise ValueError("band is empty; it needs at least one row")
    return n


class BandSemiseparable(Form):
    """The matrix ``band + triu(u @ v.T, bu + 1) + tril(p @ q.T, -bl - 1)``.

    Use it for the dense matrices that Green's functions, borders and updates of low rank give.
    With w the sum of the bandwidths and ranks, storage and products take O(nw), and `Inverse`
    and `decomp.lu` take O(nw²) time and O(nw) memory (Chandrasekaran and Gu 2003).

    Parameters
    ----------
    band : Band
        Square. Its `lower` and `upper` are bl and bu.
    u, v : array_like of shape (n, ru) or (n,), or None
        The generators of the upper triangle; None for rank zero. Neither is conjugated.
    p, q : array_like of shape (n, rl) or (n,), or None
        Those of the lower triangle.

    Attributes
    ----------
    band, u, v, p, q
        Copies of the arguments.

    Examples
    --------
    >>> from krylov import operators
    >>> band = operators.Band.from_diagonals([5], [0], shape=(3, 3))
    >>> A = operators.BandSemiseparable(band, [1, 1, 1], [1, 2, 3], [1, 1, 1], [4, 4, 4])
    >>> A.toarray()
    array([[5., 2., 3.],
           [4., 5., 3.],
           [4., 4., 5.]])
    >>> operators.Inverse(A) @ [10, 12, 13]
    array([1., 1., 1.])
    """

    def __init__(
        self,
        band: Band,
        u: VectorLike | None,
        v: VectorLike | None,
        p: VectorLike | None,
        q: VectorLike | None,
    ) -> None:
        n = _square_band(band)
        require_finite(band.data, "the band storage")
        generators = _generators(n, u=u, v=v) + _generators(n, p=p, q=q)
        self.shape = band.shape
        self.dtype = np.result_type(band.dtype, *(part for part in generators if part.size))
        self.band = Band._trusted(band.data.astype(self.dtype), band.lower, band.upper, band.shape)
        self.u, self.v, self.p, self.q = (
            np.array(part if part.size else part.real, self.dtype, order="C") for part in generators
        )

    @classmethod
    def from_low_rank(
        cls, diagonal: VectorLike, u: VectorLike | None, v: VectorLike | None
    ) -> BandSemiseparable:
        """The matrix ``diag(diagonal) + u @ v.T``. The diagonal may have zeros."""
        diagonal = as_numbers(diagonal, "diagonal")
        if diagonal.ndim != 1:
            raise ValueError(f"diagonal must be a vector, got shape {diagonal.shape}")
        require_finite(diagonal, "diagonal")
        u, v = _generators(len(diagonal), u=u, v=v)
        return cls(Band.from_storage([diagonal + np.einsum("ir,ir->i", u, v)], 0, 0), u, v, u, v)

    @classmethod
    def from_bordered(
        cls, band: Band, right: VectorLike, bottom: VectorLike, corner: VectorLike
    ) -> BandSemiseparable:
        """The matrix ``[[band, right], [bottom, corner]]``. The band may be singular.

        The borders have shapes (n, k), (k, n) and (k, k), or are two vectors and a number.
        """
        n = _square_band(band)
        bottom = np.atleast_2d(as_numbers(bottom, "bottom"))
        right = as_vectors(right, n, "right").reshape(n, -1)
        corner, k = np.atleast_2d(as_numbers(corner, "corner")), right.shape[1]
        for name, part, shape in (("bottom", bottom, (k, n)), ("corner", corner, (k, k))):
            if part.shape != shape:
                raise ValueError(f"{name} has shape {part.shape}, but needs {shape}")
            require_finite(part, name)
        last = np.eye(n + k, k, -n, band.dtype)
        generators = np.vstack([right, corner]), last, last, np.hstack([bottom, corner]).T
        data = _continued(band.lower, band.upper, band.dtype, *generators)
        data[:, :n] += band.data
        data[band.upper, n:] = corner.diagonal()
        return cls(Band.from_storage(data, band.lower, band.upper), *generators)

    @classmethod
    def from_blocks(
        cls,
        blocks: Iterable[MatrixLike],
        u: VectorLike | None,
        v: VectorLike | None,
        p: VectorLike | None,
        q: VectorLike | None,
    ) -> BandSemiseparable:
        """Square `blocks` of any sizes on the diagonal, ``u @ v.T`` above and ``p @ q.T`` below."""
        blocks = [np.atleast_2d(as_numbers(block, "a block")) for block in blocks]
        for k, block in enumerate(blocks):
            if block.shape != (len(block), len(block)):
                raise ValueError(f"block {k} must be square, got shape {block.shape}")
            require_finite(block, f"block {k}")
        if not (n := sum(map(len, blocks))):
            raise ValueError("blocks is empty; it needs at least one row")
        width, start = max(map(len, blocks)) - 1, 0
        generators = _generators(n, u=u, v=v) + _generators(n, p=p, q=q)
        data = _continued(width, width, np.result_type(*{b.dtype for b in blocks}), *generators)
        for block in blocks:
            places = np.arange(start, start := start + len(block))
            data[width + places[:, None] - places, places] = block
        return cls(Band.from_storage(data, width, width), *generators)

    def _arguments(self) -> tuple[Band, Array, Array, Array, Array]:
        return self.band, self.u, self.v, self.p, self.q

    def shifted(self, sigma: ScalarLike) -> BandSemiseparable:
        """``A - sigma·I`` in this same form, to be factored for shift-invert."""
        band, sigma = self.band, as_scalar(sigma, "sigma")
        data = band.data.astype(np.result_type(self.dtype, sigma))
        data[band.upper] -= sigma
        return self._with_band(data, band.lower, band.upper, self.u, self.v, self.p, self.q)

    def _with_band(self, data: Array, lower: int, upper: int, *rest: Array) -> BandSemiseparable:
        return BandSemiseparable(Band._trusted(data, lower, upper, self.shape), *rest)

    @property
    def T(self) -> BandSemiseparable:
        """The transpose, in this same form."""
        band = self.band
        data = np.array([np.roll(row, k - band.upper) for k, row in enumerate(band.data)][::-1])
        return self._with_band(data, band.upper, band.lower, self.q, self.p, self.v, self.u)

    @property
    def H(self) -> BandSemiseparable:
        """The conjugate transpose, in this same form."""
        return self.T.conj()

    def conj(self) -> BandSemiseparable:
        """The complex conjugate, in this same form."""
        if self.dtype.kind == "f":
            return self
        band, *generators = self._arguments()
        return self._with_band(band.data.conj(), band.lower, band.upper, *map(np.conj, generators))

    def _apply(self, x: Array, out: Array) -> None:
        self.band._apply(x, out)
        _add_triangle(self.u, self.v, self.band.upper + 1, False, x, out)
        _add_triangle(self.p, self.q, self.band.lower + 1, True, x, out)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        self.band._apply_adjoint(x, out)
        x = x.conj()
        np.conjugate(out, out=out)
        _add_triangle(self.v, self.u, self.band.upper + 1, True, x, out)
        _add_triangle(self.q, self.p, self.band.lower + 1, False, x, out)
        np.conjugate(out, out=out)

    def _equals_transpose(self, conjugate: bool, rtol: float) -> bool:
        """The test of `is_hermitian` and `is_symmetric`, by products: the entries are dense."""
        return acts_equal(self, conjugate)

    def _inverse(self) -> Form:
        # Every step rounds the generators anew, so the backward error alone grows with n.
        factors = factor_two_sided(*self._arguments(), orthogonal=True)
        return RefinedOnce(self, DirectInverse(self, factors))

    def toarray(self) -> Array:
        self._require_room_for_dense()
        dense, above, below = self.band.toarray(), self.band.upper + 1, self.band.lower + 1
        # Row by row, because the products on the wrong side of the diagonal may overflow.
        for i, row in enumerate(dense):
            row[i + above :] = self.v[i + above :] @ self.u[i]
            row[: max(0, i + 1 - below)] = self.q[: max(0, i + 1 - below)] @ self.p[i]
        return dense

    def tocsr(self) -> sp.csr_array:
        return sp.csr_array(self.toarray()) if self.u.size or self.p.size else self.band.tocsr()

    def diagonal(self) -> Array:
        return self.band.diagonal()

    def _details(self) -> str:
        return f"{self.band._details()}, ranks {self.p.shape[1]} below and {self.u.shape[1]} above"
