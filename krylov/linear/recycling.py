"""A subspace that is carried from one solve to the next."""

import numpy as np

from operators.core.checks import as_numbers, require_finite
from operators.core.space import VectorSpace
from operators.runtime.ranks import Together
from operators.runtime.threads import serial_blas
from operators.types import Array, VectorLike

Pair = tuple[Array, Array | None]

_STRIP = 1024
_LEAST_FOR_TILES = 4096  # unknowns; a smaller problem would not repay compiling them


class RecycledSpace:
    """What one solve has learnt about a matrix, kept to speed up the next.

    Pass the same one as `recycle` to `deflated_cg`, `gcrodr`, `gcrotmk` or `lgmres`, for a
    sequence of systems whose matrices change slowly or not at all. Each solve starts from the
    subspace, and leaves one as good or better. One thread may use it at a time.

    Parameters
    ----------
    vectors : array_like, shape (n, k), optional
        Columns to start with, such as known eigenvectors for the smallest eigenvalues.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A, space = krylov.operators.gallery.poisson((30, 30)), krylov.RecycledSpace()
    >>> B = np.random.default_rng(0).random((3, 900))
    >>> steps = [krylov.deflated_cg(A, b, recycle=space).iterations for b in B]
    >>> steps[-1] < 0.7 * steps[0]
    True
    """

    def __init__(self, vectors: VectorLike | None = None) -> None:
        # Vectors, oldest first, each with its product with `_scale·A` if the `_keeper` knows it.
        self._pairs: list[Pair] = []
        self._keeper: object = None
        self._scale = 1.0
        if vectors is not None:
            columns = as_numbers(vectors, "vectors")
            if columns.ndim != 2:
                raise ValueError(f"vectors must have shape (n, k), got {columns.shape}")
            require_finite(columns, "vectors")
            self._pairs = [(row, None) for row in columns.T.copy()]

    @property
    def vectors(self) -> Array:
        """A copy of the columns that span the subspace."""
        return np.array([u for u, _ in self._pairs], ndmin=2).T if self._pairs else np.empty((0, 0))

    def __repr__(self) -> str:
        return f"<RecycledSpace of {len(self._pairs)} vectors>"

    def _keep(self, pairs: list[Pair], keeper: object, scale: float = 1.0) -> None:
        self._pairs, self._keeper, self._scale = pairs, keeper, scale

    def _newest(self, count: int, space: VectorSpace) -> list[Pair]:
        """Checked copies of up to `count` pairs; products made by another solver are left out."""
        pairs = self._pairs[-count:] if count else []
        trusted = self._keeper is None
        with Together(space.comm) as ranks:
            ranks.require_same(**{"the number of recycled vectors": len(pairs)})
            return [
                (
                    _fitted(u, space),
                    _fitted(image, space) if trusted and image is not None else None,
                )
                for u, image in pairs
            ]


def as_recycled(recycle: RecycledSpace | None) -> RecycledSpace:
    """The argument `recycle`, or a private space for a solver that was given none."""
    if recycle is not None and not isinstance(recycle, RecycledSpace):
        raise TypeError(f"recycle must be a RecycledSpace, got {type(recycle).__name__}")
    return RecycledSpace() if recycle is None else recycle


def _fitted(vector: Array, space: VectorSpace) -> Array:
    if vector.shape != (space.length,):
        raise ValueError(
            f"a recycled vector has shape {vector.shape}, but the matrix needs ({space.length},)"
        )
    if vector.dtype.kind == "c" != space.dtype.kind:
        raise TypeError("the recycled vectors are complex, but this system is real")
    return vector.astype(space.dtype)


def inner_products(space: VectorSpace, V: Array, W: Array) -> Array:
    """The matrix of ``V[i]ᴴ·W[j]``."""
    if space.size >= _LEAST_FOR_TILES and len(V) and len(W):
        return space.project_block(V, W).T
    return np.array([space.project(V, len(V), w) for w in W]).reshape(len(W), len(V)).T


@serial_blas
def recombine(out: Array, *terms: tuple[Array, Array]) -> None:
    """Set ``out[j]`` to the sum of ``S[i, j]·V[i]`` over terms (V, S); V may overlap `out`."""
    (V, S), *others = [(V, S.T.astype(out.dtype)) for V, S in terms]
    for first in range(0, out.shape[1], _STRIP):
        strip = slice(first, first + _STRIP)
        total = S @ V[:, strip]
        for rows, weights in others:
            total += weights @ rows[:, strip]
        out[:, strip] = total
