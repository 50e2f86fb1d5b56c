"""The block Lanczos process (Golub and Underwood, 1977).

It reads the matrix or its factor, and the basis, once for several vectors. A random block also
has a part along as many copies of a repeated eigenvalue as it has vectors.
"""

from typing import Self

import numpy as np

from krylov.eigen.core.geometry import Geometry
from krylov.eigen.core.rows import apply_rows, new_rows, rotate
from krylov.eigen.core.schur import Order, Schur, hermitian_schur
from krylov.eigen.processes.lanczos import Lanczos
from krylov.eigen.processes.process import grown
from operators.core.form import Form
from operators.types import Array

_SWEEPS = 4


def append_block(geometry: Geometry, V: Array, count: int, first: int = 0) -> Array:
    """Orthonormalize the rows of `V` from `count` on, and return C with ``old rows = C·V``.

    Most of them lies along the rows from `first` on, which the first sweep alone reads. Each sweep
    is block Gram-Schmidt and Cholesky QR at once; where that breaks down, the vectors are taken
    singly, and a dependent one is replaced by a random one.
    """
    space, width = geometry.space, len(V) - count
    C: Array = np.eye(width, len(V), count, space.scalar)

    def compose(S: Array) -> None:
        mixing, C[:, count:] = C[:, count:].copy(), 0
        C[:, len(V) - S.shape[1] :] += mixing @ S

    for sweep in range(_SWEEPS):
        basis = V[0 if sweep else first :]
        if (S := _coefficients(geometry, basis, width)) is None:
            break
        space.substitute(basis, S)
        compose(S)
        kept = S[:, -width:] / np.linalg.norm(S, axis=1, keepdims=True)
        if len(basis) == len(V) and np.linalg.svd(kept, compute_uv=False)[-1] > 0.5:
            return C
    S = np.zeros_like(C)
    for j in range(count, len(V)):
        S[j - count, :j], S[j - count, j] = geometry.append(V, j)
    compose(S)
    return C


def _coefficients(geometry: Geometry, V: Array, width: int) -> Array | None:
    """The last rows' parts along the others, and the Cholesky factor of what is left of them."""
    space, W = geometry.space, V[-width:]
    images = W
    if geometry.weight is not None:
        images = space.empty(width)
        apply_rows(geometry.weight, W, images)
    S = space.project_block(V, images)
    parts, G = S[:, :-width], S[:, -width:]
    squares = G.diagonal().real.copy()
    if not (np.isfinite(S).all() and squares.min() > np.finfo(space.dtype).tiny / space.eps):
        return None
    if geometry.weight is not None:  # the rows may have drifted into its null space
        sizes = [space.norm(w) * space.norm(image) for w, image in zip(W, images, strict=True)]
        if not (squares > space.eps**0.75 * np.array(sizes)).all():
            return None
    try:
        G[:] = np.linalg.cholesky(G - parts @ parts.conj().T)
    except np.linalg.LinAlgError:
        return None
    return S if (G.diagonal().real ** 2 > 100 * space.eps * squares).all() else None


class BlockLanczos(Lanczos):
    """``A·V = V·T + F·B``, where the next `_width` vectors are F. A step adds a whole block.

    With `purify`, a vector that is locked gets the product that the relation holds for it, which
    removes the errors that the inverse of A would magnify (Ericsson and Ruhe, 1980).
    """

    def __init__(
        self,
        A: Form,
        geometry: Geometry,
        capacity: int,
        start: Array | None,
        width: int,
        purify: bool = False,
    ) -> None:
        self._A, self._width, self._purify = A, width, purify
        self._geometry, self._dimension = geometry, geometry.space.size
        self.size = self._locked = 0
        self._V = new_rows(geometry.space, capacity + width)
        self._H = np.zeros((capacity + width, capacity), geometry.space.scalar)
        self._begin_at(start)

    def _begin_at(self, start: Array | None) -> None:
        if self._width == 1:
            return super()._begin_at(start)
        V = self._V[: self.size + self._width]
        self._geometry.scatter(V[self.size :])
        if start is not None:
            V[self.size] = start
        append_block(self._geometry, V, self.size)
        self._coupled = 0  # the first vector along which the next products have a part
        return None

    def _narrow(self) -> None:
        if self._width > 1:
            self._width, self._H = 1, self._H[: self._H.shape[1] + 1].real.copy()

    def _reserve(self, capacity: int) -> None:
        if (more := capacity - self._H.shape[1]) > 0:
            width = self._width
            self._V = grown(self._V, self._geometry, capacity + width, self.size + width)
            self._H = np.pad(self._H, (0, more))

    def extend(self, steps: int = 1) -> Self:
        if self._width == 1:
            return super().extend(steps)
        self._reserve(self.size + steps * self._width)
        for _ in range(steps):
            j, size = self.size, self.size + self._width
            V = self._V[: size + self._width]
            apply_rows(self._A, V[j:size], V[size:])
            C = append_block(self._geometry, V, size, self._coupled)
            self._H[j : len(V), j:size] = C[:, j:].T
            self._coupled, self.size = j, size
        return self

    def _couplings(self, Z: Array) -> Array:
        """The residuals of some combinations of the active vectors, in terms of the next block."""
        return self._H[self.size : self.size + self._width, self._locked : self.size] @ Z

    def _ritz(self, order: Order) -> tuple[Schur, Array]:
        active = slice(self._locked, self.size)
        schur = hermitian_schur(self._H[active, active], order)
        return schur, np.hypot.reduce(abs(self._couplings(schur.Z)), axis=0)

    def _keep(self, schur: Schur, count: int, lock: int) -> None:
        """Vectors are locked only when all others are dropped, and the next block with them."""
        if self._width == 1:
            return super()._keep(schur, count, lock)
        first, old, new, width = self._locked, self.size, self._locked + count, self._width
        Z, values = schur.Z[:, :count], schur.values[:count]
        B = self._couplings(Z)
        if lock and self._purify and B.any():
            # A larger correction would cost the vectors their orthogonality.
            small = abs(B).max(axis=0) < self._geometry.space.eps**0.5 * abs(values)
            Z = np.vstack([Z, B * small / np.where(small, values, 1)])
        rotate(self._V[first:], Z)
        self._cut(new)
        self._H[first:new, first:new] = np.diag(values)
        if not lock:
            self._V[new : new + width] = self._V[old : old + width]
            self._H[new : new + width, first:new] = B
        self._locked, self._coupled = first + lock, 0
        return None
