"""A sparse matrix of which each MPI rank holds some consecutive rows."""

from __future__ import annotations

import copy

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import as_count, as_numbers
from operators.core.composite import apply_any
from operators.core.form import Form
from operators.distributed.border import narrowed, split
from operators.distributed.halo import Halo, by_owner, even_starts, starts_of
from operators.distributed.root import Placement, deal_rows
from operators.forms.convert import as_csr
from operators.forms.symmetry import row_sizes, rows_equal, within_rounding
from operators.runtime.ranks import Together, group_of, on_all_ranks
from operators.types import Array, Communicator, MatrixLike, VectorLike


class DistributedCSR(Form):
    """A sparse matrix that is spread by rows over MPI ranks, for every Krylov method.

    Vectors are plain arrays of this rank's slice. A product exchanges entries with neighbouring
    ranks only, while the local block is multiplied. All ranks must make the same calls in the
    same order, and an error in one rank's arguments is raised on all. Memory: a copy of the
    local rows, so later changes to them are not seen.

    Parameters
    ----------
    local_rows : matrix with entries, shape (rows on this rank, all columns)
        With global column numbers. Rank 0 has the first rows, rank 1 the next, and so on. A
        rank may have none.
    comm : mpi4py.MPI.Comm
    local_columns : int, optional
        The length of this rank's slice of x. By default x is split like the rows if the matrix
        is square, and evenly if not.

    Attributes
    ----------
    shape : tuple of int
        The lengths of this rank's slices of b and of x.
    global_shape : tuple of int
    rows, columns : range
        The global numbers of the entries in those slices.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> from mpi4py import MPI
    >>> comm = MPI.COMM_WORLD
    >>> mine = np.array_split(range(3), comm.size)[comm.rank]
    >>> A = krylov.operators.DistributedCSR(np.diag([1, 2, 4])[mine], comm)
    >>> A.gather(krylov.cg(A, np.ones(A.shape[0])).x)
    array([1.  , 0.5 , 0.25])
    """

    comm: Communicator
    _runs_user_code = False

    def __init__(
        self, local_rows: MatrixLike, comm: Communicator, *, local_columns: int | None = None
    ) -> None:
        self.comm, self._group = comm, group_of(comm)
        with Together(comm) as ranks:
            A = as_csr(local_rows, "local_rows")
            width = None if local_columns is None else as_count(local_columns, "local_columns")
            ranks.promote(A.dtype, counts=A.shape[0] > 0)
            ranks.require_same(
                **{
                    "the number of columns of local_rows, which are global,": A.shape[1],
                    "whether local_columns is given": width is not None,
                }
            )
        self.dtype = ranks.dtype
        with Together(comm):
            self._lay_out(A.shape, width)
            self._own, self._border = split(A, self.columns, self.dtype)
            self._halo = Halo(self._group, self._starts[1], self._border.ghosts)
        self._fast: Form = self._own
        self._placement = Placement(self._group, self._starts)

    def _lay_out(self, shape: tuple[int, int], width: int | None) -> None:
        rank, size = self._group.rank, self._group.size
        heights, widths = zip(*self._group.allgather((shape[0], width)), strict=True)
        self.global_shape = m, n = sum(heights), shape[1]
        rows = starts_of(heights)
        if width is None:
            columns = rows if m == n else even_starts(n, size)
        elif (columns := starts_of(widths))[-1] != n:
            raise ValueError(f"local_columns add up to {columns[-1]}, but there are {n} columns")
        self._starts = rows, columns
        self.rows, self.columns = (range(*starts[rank : rank + 2]) for starts in self._starts)
        self.shape = len(self.rows), len(self.columns)

    @classmethod
    def from_root(
        cls, A: MatrixLike | None, comm: Communicator, *, parts: ArrayLike | None = None
    ) -> DistributedCSR:
        """Deal out a matrix that rank 0 holds whole; on the others, `A` and `parts` are ignored.

        By default the ranks get equal runs of rows. For a square matrix, `parts` may give the
        rank of each row, as ``reorder.partition(A, comm.size)`` does. The unknowns are then
        renumbered, which `scatter` and `gather` take care of.
        """
        with Together(comm):
            local_rows, order = deal_rows(group_of(comm), A, parts)
        matrix = cls(local_rows, comm)
        matrix._placement.order = order
        return matrix

    def scatter(self, b: VectorLike | None, *, axis: int = 0) -> Array:
        """This rank's slice of a vector or block that rank 0 holds; elsewhere `b` is ignored.

        It is split like the rows, or with ``axis=1`` like the columns.
        """
        with Together(self.comm):
            return self._placement.scatter(b, axis)

    def gather(self, x: VectorLike, *, axis: int = 1) -> Array | None:
        """On rank 0, the whole of a vector or block from each rank's slice; elsewhere None.

        It must be split like the columns, or with ``axis=0`` like the rows.
        """
        with Together(self.comm):
            return self._placement.gather(as_numbers(x, "x"), axis)

    def local_rows(self) -> sp.csr_array:
        """This rank's rows with global column numbers, as a new SciPy array."""
        own, shape = self._own._view().tocoo(), (self.shape[0], self.global_shape[1])
        border = self._border.spread(shape)
        width = np.int32 if shape[1] < np.iinfo(np.int32).max else np.int64
        rows = np.concatenate([own.row, border.row], dtype=width)
        columns = np.concatenate([own.col + width(self.columns.start), border.col], dtype=width)
        return sp.csr_array((np.concatenate([own.data, border.data]), (rows, columns)), shape=shape)

    def diagonal(self) -> Array:
        """This rank's slice of the main diagonal, split like the rows."""
        if self.rows == self.columns:
            return self._own.diagonal()
        return self.local_rows().diagonal(self.rows.start)

    def _apply(self, x: Array, out: Array) -> complex:
        ghosts, requests = self._halo.start_fetch(x)
        own = self._fast._apply_dot(x, out)
        self._group.wait(*requests)
        return own + self._border.add_product(ghosts, x, out)

    _apply_dot = _apply

    def _apply_block(self, X: Array, out: Array) -> None:
        ghosts, requests = self._halo.start_fetch(X)
        self._fast._apply_block(X, out)
        self._group.wait(*requests)
        self._border.add_product(ghosts, X, out)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        owed = self._border.matrix.rmatvec(x[self._border.rows])
        started = self._halo.start_return(owed)
        apply_any(self._fast, x, out, adjoint=True)
        self._halo.finish_return(started, out)

    _apply_adjoint_block = _apply_adjoint

    def _tuned(self, adjoint: bool = False) -> Form:
        tuned = copy.copy(self)
        tuned._fast = self._fast._tuned(adjoint)
        return tuned

    def _with_values(self, data: Array) -> DistributedCSR:
        """Other values, the own block's and then the border's, on this pattern and its plans."""
        other, own, outer = copy.copy(self), self._own, self._border.matrix
        other.dtype, other._border = data.dtype, copy.copy(self._border)
        other._fast = other._own = narrowed(data[: own.nnz], own.indices, own.indptr, own.shape[1])
        other._border.matrix = narrowed(
            data[own.nnz :], outer.indices, outer.indptr, outer.shape[1]
        )
        return other

    def _times(self, B: sp.csr_array) -> sp.csr_array:
        """This rank's rows of the product with a sparse matrix, from its rows of that."""
        border, count = self._border, len(self._border.rows)
        places = sp.csr_array(
            (np.ones(count, B.dtype), (border.rows, np.arange(count))), (self.shape[0], count)
        )
        return self._own._view() @ B + places @ (border.matrix._view() @ self._halo.fetch_rows(B))

    def _flipped(self, entries: sp.coo_array) -> sp.csr_array:
        """This rank's rows of the transpose of a matrix that is split like this one."""
        order = np.argsort(entries.col, kind="stable")
        rows, columns = entries.col[order], entries.row[order] + np.int64(self.rows.start)
        triplets = entries.data[order], rows.astype(np.int64), columns
        runs = by_owner(rows, self._starts[1])
        parcels = self._group.exchange({to: [t[run] for t in triplets] for to, run in runs.items()})
        data, rows, columns = map(
            np.concatenate, zip([t[:0] for t in triplets], *parcels.values(), strict=True)
        )
        shape = (self.shape[1], self.global_shape[0])
        return sp.csr_array((data, (rows - self.columns.start, columns)), shape=shape)

    def _equals_transpose(self, conjugate: bool, rtol: float) -> bool:
        if not np.array_equal(*self._starts):
            return False
        border = self._border.spread((self.shape[0], self.global_shape[1]))
        mirror, border = self._flipped(border), border.tocsr()
        gaps = abs(border - (mirror.conj() if conjugate else mirror)).tocoo()
        known = self._row_sizes(np.union1d(self._border.rows, gaps.row))
        doubts = gaps.multiply(gaps > rtol * abs(border)).tocoo()
        ghosts, places = np.unique(doubts.col.astype(np.int64), return_inverse=True)
        theirs = Halo(self._group, self._starts[1], ghosts).fetch(known)
        first, second = known[doubts.row].clip(0), theirs[places].clip(0)
        alike = within_rounding(doubts.data, first, second, rtol)
        return on_all_ranks(self.comm, alike and rows_equal(self._own, conjugate, rtol, known))

    def _row_sizes(self, rows: Array) -> Array:
        """The table that `rows_equal` takes, filled for `rows`, which include the border's."""
        diagonal = abs(self.diagonal()).astype(float)
        roots, sizes = np.sqrt(diagonal), np.zeros((self.shape[0], 3))
        own, border = self._own._view()[rows].tocoo(), self._border.matrix._view().tocoo()
        i = np.concatenate([rows[own.row], self._border.rows[border.row]])
        moduli = abs(np.concatenate([own.data * (rows[own.row] != own.col), border.data]))
        theirs = np.concatenate([roots[own.col], self._halo.fetch(roots)[border.col]])
        by_entry = row_sizes(diagonal[i], moduli[:, None], theirs[:, None])
        for size, values in zip(sizes.T, by_entry.T, strict=True):
            np.maximum.at(size, i, values)
        sizes[rows] = np.where(sizes[rows] == 0, -1, sizes[rows])
        return sizes

    def _details(self) -> str:
        m, n = self.global_shape
        return f"the part of {m}x{n} on rank {self._group.rank} of {self._group.size}"
