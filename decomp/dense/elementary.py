"""Elementary transformations that put zeros in a vector, as operators of O(n) storage."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.linalg import get_lapack_funcs

from decomp.dense.elimination import position_of_largest
from decomp.dense.entries import binary_scale
from decomp.dense.rotations import plane_rotation
from operators.core.checks import as_count, as_numbers, require_finite
from operators.core.composite import Composite
from operators.core.form import Form
from operators.forms.orthogonal import Orthogonal


class _RankOne(Composite):
    """``I - u vᴴ``."""

    def __init__(self, u: np.ndarray, v: np.ndarray, inverse_weight: complex) -> None:
        self._u, self._v, self._inverse_weight = u, v, inverse_weight
        self.shape, self.dtype = (len(u), len(u)), u.dtype

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        u, v = (self._v, self._u) if adjoint else (self._u, self._v)
        np.subtract(x, np.multiply.outer(u, v.conj() @ x), out=out)

    def _inverse(self) -> Form:
        return _RankOne(self._inverse_weight * self._u, self._v, 1 / self._inverse_weight)

    def tocsr(self) -> sp.csr_array:
        if np.count_nonzero(self._v) > 1:
            self._require_room_for_dense()
        outer = sp.csr_array(self._u[:, None]) @ sp.csr_array(self._v.conj()[None])
        return sp.eye_array(self.shape[0], dtype=self.dtype, format="csr") - outer

    def diagonal(self) -> np.ndarray:
        return 1 - self._u * self._v.conj()


class _Plane(Composite):
    """The identity, but for a block of determinant ±1 in two rows and columns."""

    def __init__(self, n: int, places: list[int], block: np.ndarray, determinant: float) -> None:
        self._places, self._block, self._determinant = places, block, determinant
        self.shape, self.dtype = (n, n), block.dtype

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        out[...] = x
        out[self._places] = (self._block.conj().T if adjoint else self._block) @ x[self._places]

    def _inverse(self) -> Form:
        (a, b), (c, d) = self._block
        block = np.array([[d, -b], [-c, a]]) * self._determinant
        return _Plane(self.shape[0], self._places, block, self._determinant)

    def tocsr(self) -> sp.csr_array:
        matrix = sp.eye_array(self.shape[0], dtype=self.dtype, format="lil")
        matrix[np.ix_(self._places, self._places)] = self._block
        return matrix.tocsr()


def _vector(x: ArrayLike, **places: int) -> tuple[np.ndarray, list[int]]:
    """`x` scaled to a size near 1, which changes no transformation, and checked indices in it."""
    x = as_numbers(x, "x")
    if x.ndim != 1:
        raise ValueError(f"x must be a vector, got shape {x.shape}")
    require_finite(x, "x")
    indices = [as_count(place, name) for name, place in places.items()]
    if max(indices, default=0) >= len(x) or len(set(indices)) < len(indices):
        given = "".join(f", {name}={place}" for name, place in places.items())
        raise ValueError(
            f"x must have the entries named, all different; got length {len(x)}{given}"
        )
    return x / binary_scale(x), indices


def reflector(x: np.ndarray, k: int) -> tuple[np.ndarray, complex]:
    """The v and τ for which ``(I - τ v vᴴ) x`` is zero but for a real entry at k."""
    v = np.zeros_like(x)
    others = np.arange(len(x)) != k
    tail = x[others] if len(x) > 1 else np.zeros(1, x.dtype)
    _, tail, tau = get_lapack_funcs("larfg", (x,))(len(tail) + 1, x[k], tail)
    v[k], v[others] = 1, tail[: len(x) - 1]
    return v, tau.conjugate()


def rotation_block(x: np.ndarray, q: float) -> tuple[np.ndarray, float]:
    """The 2-by-2 matrix of `plane_rotation` for the pair `x`, and its determinant."""
    c, s, sign = plane_rotation(x[0], x[1], q)
    if sign == 0:
        raise np.linalg.LinAlgError(
            "no hyperbolic rotation zeroes one of two entries of equal modulus against the other"
        )
    return np.array([[c.conjugate(), q * s.conjugate()], [-s, c]], x.dtype), sign


def gauss_transform(x: ArrayLike, *, k: int = 0) -> Form:
    """The unit lower triangular M for which ``M @ x`` is zero after entry k.

    It is one step of elimination. It keeps two vectors, and `Inverse` of it is free.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.gauss_transform([2, 4, 6]) @ [2, 4, 6]
    array([2., 0., 0.])
    """
    x, (k,) = _vector(x, k=k)
    multipliers, unit = np.zeros_like(x), np.zeros_like(x)
    unit[k] = 1
    if x[k + 1 :].any():
        with np.errstate(all="ignore"):
            multipliers[k + 1 :] = x[k + 1 :] / x[k]
    if not np.isfinite(multipliers).all():
        raise np.linalg.LinAlgError(f"the pivot x[{k}] is zero or too small; exchange it first")
    return _RankOne(multipliers, unit, -1)


def householder(x: ArrayLike, *, k: int = 0) -> Form:
    """The unitary reflection H for which ``H @ x`` is real at entry k and zero after it.

    Use it to zero many entries at once; those before k are left alone. It keeps two vectors.

    Examples
    --------
    >>> from krylov import decomp
    >>> (decomp.householder([3, 4]) @ [3, 4]).round(12) + 0
    array([-5.,  0.])
    """
    x, (k,) = _vector(x, k=k)
    v = np.zeros_like(x)
    v[k:], tau = reflector(x[k:], 0)
    return Orthogonal(_RankOne(tau * v, v, tau.conjugate() / tau if tau else 1), check=False)


def givens(x: ArrayLike, *, i: int = 0, j: int = 1) -> Form:
    """The unitary rotation G of entries i and j for which ``G @ x`` is zero at j.

    Use it to zero one entry and disturb only one other, which becomes real and not negative. It
    keeps four numbers.

    Examples
    --------
    >>> from krylov import decomp
    >>> (decomp.givens([3, 7, 4], j=2) @ [3, 7, 4]).round(12) + 0
    array([5., 7., 0.])
    """
    x, places = _vector(x, i=i, j=j)
    return Orthogonal(_Plane(len(x), places, *rotation_block(x[places], 1.0)), check=False)


def hyperbolic_rotation(x: ArrayLike, *, i: int = 0, j: int = 1) -> Form:
    """The hyperbolic rotation G of entries i and j for which ``G @ x`` is zero at j.

    Use it to downdate a Cholesky factor. For signs J that differ at i and j, ``Gᴴ J G`` is J if
    ``|x[i]| > |x[j]|``, and otherwise J with those two exchanged. It keeps four numbers.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the two entries have equal moduli. Near that, G is ill conditioned.

    Examples
    --------
    >>> from krylov import decomp
    >>> (decomp.hyperbolic_rotation([5, 3]) @ [5, 3]).round(12) + 0
    array([4., 0.])
    """
    x, places = _vector(x, i=i, j=j)
    return _Plane(len(x), places, *rotation_block(x[places], -1.0))


def hyperbolic_reflection(x: ArrayLike, signs: ArrayLike) -> Form:
    """The H with ``Hᴴ J H = J`` for which ``H @ x`` has one nonzero entry; J is ``diag(signs)``.

    Use it as `householder` under an indefinite inner product. The entry that remains is the
    largest of those whose sign is that of ``xᴴ J x``. H is its own inverse, and keeps two vectors.

    Raises
    ------
    numpy.linalg.LinAlgError
        If ``xᴴ J x`` is zero to rounding and x is not. Near that, H is ill conditioned.

    Examples
    --------
    >>> from krylov import decomp
    >>> (decomp.hyperbolic_reflection([3, 5], [1, -1]) @ [3, 5]).round(12) + 0
    array([ 0., -4.])
    """
    x, _ = _vector(x)
    signs = as_numbers(signs, "signs")
    if signs.shape != x.shape or not np.isin(signs, (1, -1)).all():
        raise ValueError(f"signs must hold 1 or -1 for each of the {len(x)} entries of x")
    signs, squares = signs.real.astype(x.real.dtype), np.abs(x) ** 2
    if not x.any():
        return _RankOne(x, x, 1)
    if abs(square := signs @ squares) <= 2 * np.finfo(x.dtype).eps * squares.sum():
        raise np.linalg.LinAlgError("xᴴ J x is zero, so no hyperbolic reflection reduces x")
    k = position_of_largest(x * (signs * square > 0))
    length = np.sqrt(abs(square))
    weight = np.sign(square) / (length * (length + abs(x[k])))
    x[k] += np.sign(x[k]) * length
    return _RankOne(weight * x, signs * x, 1)
