"""Blocks of columns from a vector space, through which their inner products are summed."""

import numpy as np

from krylov.linear.action import Action
from krylov.linear.hermitian import block_kernels
from krylov.linear.hermitian.block_kernels import Rows, Term
from operators.core.space import VectorSpace
from operators.runtime.threads import Parallel
from operators.types import Array

_LEAST_ROWS, _MOST_LANES = 16_384, 16


class BlockSpace:
    """The operations of block CG in plain NumPy, for blocks of k columns."""

    def __init__(self, space: VectorSpace, k: int) -> None:
        self._space, self._k = space, k

    def empty(self) -> Array:
        """A new block."""
        return self._space.empty(self._k).reshape(self._space.length, self._k)

    def gram(self, U: Array, V: Array) -> Array:
        """Uᴴ·V."""
        return self._space.reduce((U.conj().T @ V).astype(self._space.scalar))

    def apply(self, A: Action, U: Array, V: Array) -> Array:
        """V = A·U, returning Uᴴ·V."""
        A.block(U, V)
        return self.gram(U, V)

    def mix(self, U: Array, a: Array, V: Array, b: Array) -> Array:
        """V = U·a + V·b, returning Vᴴ·V."""
        np.add(U @ a, V @ b, out=V, casting="same_kind")
        return self.gram(V, V)

    def advance(self, X: Array, c: Array, U: Array, a: Array, V: Array, b: Array) -> None:
        """X += V·c, and then V = U·a + V·b."""
        X += V @ c
        np.add(U @ a, V @ b, out=V, casting="same_kind")


class FusedBlockSpace(BlockSpace):
    """The same in one threaded pass each. A complex block is a real one of twice the width."""

    def __init__(self, space: VectorSpace, k: int) -> None:
        super().__init__(space, k)
        self._complex, self._real = space.dtype.kind == "c", np.finfo(space.dtype).dtype
        self._width = (0,) * (2 * k if self._complex else k)
        chunks = space.length // block_kernels.CHUNK + 1
        self._partial = np.empty((chunks, len(self._width), len(self._width)), self._real)

    def gram(self, U: Array, V: Array) -> Array:
        return self._summed(block_kernels.gram, U.view(self._real), V.view(self._real))

    def apply(self, A: Action, U: Array, V: Array) -> Array:
        rows = A.stored()
        if rows is None or rows.dtype.kind == "c":
            return super().apply(A, U, V)
        A.count += self._k
        matrix = Rows(rows.indptr, rows.indices, rows.data)
        return self._summed(block_kernels.multiply, matrix, U.view(self._real), V.view(self._real))

    def mix(self, U: Array, a: Array, V: Array, b: Array) -> Array:
        return self._summed(block_kernels.mix, self._term(U, a), self._term(V, b))

    def advance(self, X: Array, c: Array, U: Array, a: Array, V: Array, b: Array) -> None:
        terms = self._term(X, c), self._term(U, a), self._term(V, b)
        block_kernels.advance.chunked(len(X), block_kernels.CHUNK, *terms, self._width)

    def _term(self, U: Array, a: Array) -> Term:
        if self._complex:
            a = np.kron(a.real, np.eye(2)) + np.kron(a.imag, [[0, 1], [-1, 0]])
        return Term(U.view(self._real), np.ascontiguousarray(a, self._real))

    def _summed(self, body: Parallel, *arguments: Array | Rows | Term) -> Array:
        self._partial.fill(0)
        body.chunked(
            self._space.length, block_kernels.CHUNK, *arguments, self._partial, self._width
        )
        G = self._partial.sum(axis=0, dtype=float)
        if self._complex:
            G = G[::2, ::2] + G[1::2, 1::2] + 1j * (G[::2, 1::2] - G[1::2, ::2])
        return self._space.reduce(G)


def block_space(space: VectorSpace, k: int) -> BlockSpace:
    """Fused kernels are compiled for each width, which only long blocks repay."""
    lanes = 2 * k if space.dtype.kind == "c" else k
    fused = space.length >= _LEAST_ROWS and lanes <= _MOST_LANES
    return (FusedBlockSpace if fused else BlockSpace)(space, k)
