"""The matrices of a hierarchy: compressed rows of small dense blocks."""

from __future__ import annotations

import functools

import numpy as np
import scipy.sparse as sp

from operators.core.form import Form
from operators.forms.csr import CSR
from operators.runtime.threads import thread_count
from operators.types import Array, DTypeLike
from precond.amg import block_kernels

_ENTRIES_PER_CHUNK = 16_000
_PRODUCT_CHUNKS = 32  # each clears a table as long as a row of the result
_SAMPLES = 40
_SAMPLE_STRIDE = 23
_THREADED = 100_000  # entries, for which a transposition takes another thread
_TRANSPOSING_CHUNKS = 8


def pointers(counts: Array) -> Array:
    """The `indptr` of rows with these lengths, in the narrowest type that holds it."""
    indptr = np.zeros(len(counts) + 1, np.int32 if counts.sum() < 2**31 else np.int64)
    np.cumsum(counts, out=indptr[1:], dtype=indptr.dtype)
    return indptr


def _close_gaps(array: Array, starts: Array, sizes: Array) -> None:
    """Move the pieces with these starts and sizes to the front, and free the rest."""
    for start, size, end in zip(starts, sizes, np.cumsum(sizes), strict=True):
        array[end - size : end] = array[start : start + size]
    array.resize(end, refcheck=False)


def members(owners: Array, count: int) -> tuple[Array, Array]:
    """The places of each of ``range(count)`` in `owners`, as compressed rows."""
    n = len(owners)
    arrays = np.ones(n, bool), owners.astype(np.int32, copy=False), np.arange(n + 1, dtype=np.int32)
    rows = sp.csc_array(arrays, shape=(count, n)).tocsr()
    return rows.indptr, rows.indices


def sample(count: int) -> Array:
    """A few of ``range(count)``, out of step with any grid."""
    return np.random.default_rng(0).choice(count, min(count, _SAMPLES), replace=False)


def natural_block_size(A: CSR, largest: int) -> int:
    """The number of unknowns at a node, if the pattern is made of nearly full blocks, or 1."""
    n, best, least_fill = A.shape[0], 1, 1.08
    for size in range(2, largest + 1):
        if n % size == 0 and A.nnz > 2 * size * n:
            rows = A._view()[(size * sample(n // size)[:, None] + np.arange(size)).ravel()]
            if rows.nnz and (fill := rows.tobsr((size, size)).nnz / rows.nnz) <= least_fill:
                best, least_fill = size, fill
    return best


class BlockRows(Form):
    """A sparse matrix whose rows are grouped by node, and need not be sorted.

    `data` has the shape (blocks, height, width); `nodes` and `columns` count blocks.
    `SpreadRows` overrides what needs messages when the rows are spread over MPI ranks.
    """

    def __init__(self, indptr: Array, indices: Array, data: Array, columns: int) -> None:
        self.indptr, self.indices, self.data = indptr, indices, np.ascontiguousarray(data)
        self.nodes, self.columns = len(indptr) - 1, columns
        self.height, self.width = data.shape[1:]
        self.shape, self.dtype = (self.nodes * self.height, columns * self.width), data.dtype
        self.nnz, self.nbytes = data.size, data.nbytes + indices.nbytes + indptr.nbytes
        entries = min(max(_ENTRIES_PER_CHUNK, self.nnz // 64), 8 * _ENTRIES_PER_CHUNK)
        self.grain = max(8, entries * self.nodes // max(self.nnz, self.nodes, 1))

    @property
    def arrays(self) -> block_kernels.BlockArrays:
        """What kernels take."""
        block = (0,) * self.height, (0,) * self.width
        return self.indptr, self.indices, self.data.reshape(-1), *block

    @classmethod
    def of(cls, A: sp.sparray, height: int = 1, width: int = 1) -> BlockRows:
        """Group a SciPy matrix into blocks, sharing its memory where that is possible."""
        A = A.tocsr() if height == width == 1 else A.tobsr((height, width))
        return cls(A.indptr, A.indices, A.data.reshape(-1, height, width), A.shape[1] // width)

    @classmethod
    def diagonal_of(cls, blocks: Array) -> BlockRows:
        """A block diagonal matrix."""
        indptr = np.arange(len(blocks) + 1, dtype=np.int32)
        return cls(indptr, indptr[:-1], blocks, len(blocks))

    def like(self, indptr: Array, indices: Array, data: Array) -> BlockRows:
        """Other blocks among the same rows and columns."""
        return BlockRows(indptr, indices, data, self.columns)

    def like_sparse(self, A: sp.sparray) -> BlockRows:
        """The same, from a SciPy matrix with the shape of the `view`."""
        rows = BlockRows.of(A, self.height, self.width)
        return self.like(rows.indptr, rows.indices, rows.data)

    def empty_like(self, counts: Array, width: int) -> BlockRows:
        """Room for rows of this height and dtype, with `counts` blocks in each."""
        indptr = pointers(counts)
        data = np.empty((indptr[-1], self.height, width), self.dtype)
        return self.like(indptr, np.empty(indptr[-1], indptr.dtype), data)

    def with_data(self, data: Array) -> BlockRows:
        """Other values on this pattern, which is shared."""
        return self.like(self.indptr, self.indices, data)

    def astype(self, dtype: DTypeLike) -> BlockRows:
        """The same matrix in another precision."""
        return self.with_data(self.data.astype(dtype, copy=False))

    def view(self) -> sp.csr_array | sp.bsr_array:
        """A SciPy array on the same memory, for reading only."""
        shape = self.shape[0], self.columns * self.width
        if self.height == self.width == 1:
            return sp.csr_array((self.data.ravel(), self.indices, self.indptr), shape=shape)
        return sp.bsr_array((self.data, self.indices, self.indptr), shape=shape)

    def extended(self, x: Array, size: int | None = None) -> Array:
        """A vector with an entry for every column, or with `size` for every node among them."""
        return x

    def collected(self, x: Array) -> Array:
        """The reverse: the sums of what all ranks have for this rank's columns."""
        return x

    def reached_by(self, A: BlockRows) -> BlockRows:
        """This matrix, with a row for every column of `A`."""
        return self

    def beside(self, B: BlockRows) -> tuple[BlockRows, BlockRows]:
        """This matrix and another of its shape, with the same numbers for their columns."""
        return self, B

    def as_transfer(self, T: BlockRows, modes: Array) -> tuple[BlockRows, Array]:
        """An interpolation to these rows from new nodes, and their modes, where they will live."""
        return T, modes

    def adjoint_times(self, B: BlockRows, adjoint: BlockRows) -> BlockRows:
        """The product of this matrix's `adjoint` with B."""
        return adjoint.times(B)

    def whole(self) -> BlockRows:
        """All of a small square matrix, on each rank that has any of it."""
        return self

    def adjoint(self) -> BlockRows:
        """The conjugate transpose, stored by its own rows."""
        # Each chunk counts all columns, so there are few. No bit depends on their number.
        chunks = min(thread_count(), _TRANSPOSING_CHUNKS, self.nnz // _THREADED + 1)
        grain = self.nodes // chunks + 1
        move = functools.partial(block_kernels.transpose.chunked, self.nodes, grain, self.arrays)
        counts = np.zeros((chunks, self.columns), self.indptr.dtype)
        indices = np.empty(len(self.indices), counts.dtype)
        data = np.empty((len(indices), self.width, self.height), self.dtype)
        move(grain, counts, (indices[:0], data.ravel()))
        indptr = pointers(counts.sum(axis=0)).astype(counts.dtype, copy=False)
        ends = indptr[:-1] + np.cumsum(counts, axis=0, dtype=counts.dtype) - counts
        move(grain, ends, (indices, data.ravel()))
        return BlockRows(indptr, indices, data, self.nodes)

    def diagonal_blocks(self) -> Array:
        """A copy of the blocks on the diagonal."""
        blocks = np.zeros((self.nodes, self.height, self.width), self.dtype)
        block_kernels.copy_diagonal.chunked(self.nodes, self.grain, self.arrays, blocks.ravel())
        return blocks

    def add_product(self, base: Array | None, sign: int, x: Array, out: Array) -> None:
        """out = base ± A·x, where `out` may be `base`, and None stands for zero."""
        base = out[:0] if base is None else base
        block_kernels.multiply.chunked(self.nodes, self.grain, self.arrays, x, sign, base, out)

    def _apply(self, x: Array, out: Array) -> None:
        self.add_product(None, 1, x, out)

    def times(self, B: BlockRows) -> BlockRows:
        """The product with another matrix, multiplied out."""
        # Counting the entries of a scalar product costs almost as much as computing them.
        sampled = self.nodes > 100_000 and self.height == B.width == 1
        product = (self._times(B, _SAMPLE_STRIDE) if sampled else None) or self._times(B, 1)
        assert product is not None  # a count of every row leaves room for all
        return product

    def _times(self, B: BlockRows, stride: int) -> BlockRows | None:
        """The product, in room that a count of every `stride`-th row suggests, or None."""
        nodes, grain = self.nodes, max(self.grain, self.nodes // _PRODUCT_CHUNKS + 1)
        starts, counts = np.arange(0, nodes, grain), np.zeros(nodes, np.int32)
        patterns = self.arrays[:2], B.arrays[:2]
        block_kernels.count_product.chunked(nodes, grain, *patterns, B.columns, stride, counts)
        room = np.add.reduceat(counts, starts, dtype=np.int64)
        bounds = pointers(room if stride == 1 else (room + room // 4 + 100) * stride)
        indices = np.empty(bounds[-1], bounds.dtype)
        data = np.empty(int(bounds[-1]) * self.height * B.width, self.dtype)
        out = (bounds, counts, indices, data)
        if block_kernels.fill_product.chunked(
            nodes, grain, self.arrays, B.arrays, B.columns, grain, out
        ):
            return None
        indptr = pointers(counts)
        if stride > 1:
            for array in (indices, data):
                _close_gaps(array, bounds[:-1], np.diff(indptr[starts], append=indptr[-1]))
        blocks = data.reshape(-1, self.height, B.width)
        return BlockRows(indptr, indices.astype(indptr.dtype, copy=False), blocks, B.columns)

    def rows(self, nodes: Array) -> BlockRows:
        """A copy of the rows of some nodes."""
        stored, lengths = stored_in(self.indptr, nodes)
        return BlockRows(pointers(lengths), self.indices[stored], self.data[stored], self.columns)

    def principal(self, first: int, last: int) -> tuple[BlockRows, float]:
        """The part among the nodes in a range, and the share of their blocks that it keeps."""
        stored = slice(self.indptr[first], self.indptr[last])
        indices = self.indices[stored] - first
        inside = (indices >= 0) & (indices < last - first)
        indptr = self.indptr[first : last + 1] - stored.start
        data = self.data[stored] * inside[:, None, None]
        share = np.count_nonzero(inside) / max(len(inside), 1)
        return BlockRows(indptr, indices * inside, data, last - first), share

    def pattern(self) -> sp.csr_array:
        """True where there is a block."""
        marks = np.ones(len(self.indices), bool)
        return sp.csr_array((marks, self.indices, self.indptr), shape=(self.nodes, self.columns))


def stored_in(indptr: Array, rows: Array) -> tuple[Array, Array]:
    """The places of all entries in some rows, and the number in each row."""
    lengths = indptr[rows + 1] - indptr[rows]
    shifts = indptr[rows + 1] - np.cumsum(lengths)
    return np.repeat(shifts, lengths) + np.arange(lengths.sum()), lengths


def blocks_per_row(*factors: BlockRows) -> float:
    """The mean length of a row in a product, from a sample and without other ranks' rows."""
    columns = sample(factors[0].nodes)
    count, rows = len(columns), np.arange(len(columns))
    for factor in factors:
        rows, columns = rows[columns < factor.nodes], columns[columns < factor.nodes]
        stored, lengths = stored_in(factor.indptr, columns)
        entries = np.sort(np.repeat(rows, lengths) * factor.columns + factor.indices[stored])
        rows, columns = np.divmod(entries[np.diff(entries, prepend=-1) > 0], factor.columns)
    return len(rows) / max(count, 1)
