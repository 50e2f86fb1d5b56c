"""The inverses of the diagonal blocks."""

import numpy as np
from numpy.typing import ArrayLike

from operators.core.checks import as_count
from operators.core.form import Form
from operators.core.sparse_input import as_indices
from operators.distributed.assembly import as_distributed_csr
from operators.distributed.local import spread_like
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.runtime.ranks import Together, comm_of
from operators.types import Array, MatrixLike
from precond.entries import by_entry, compressed, rescaled, row_numbers, selected
from precond.inverses import Builder, inverse_from, shift_note
from precond.preconditioner import Described, Preconditioner, counted, replaced_pivots
from precond.scaling import equilibrate

_LARGEST_DENSE = 64
_USUAL_SIZE = 4


def _natural_size(A: CSR) -> int:
    """The most consecutive rows, up to 8, that always have the same length and the same ends."""
    if A.nnz and np.diff(A.indptr).all():
        marks = np.array([np.diff(A.indptr), A.indices[A.indptr[:-1]], A.indices[A.indptr[1:] - 1]])
        changes = np.flatnonzero(np.diff(marks).any(axis=0)) + 1
        period = np.gcd.reduce(np.append(changes, A.shape[0]))
        return next((size for size in range(8, 1, -1) if period % size == 0), _USUAL_SIZE)
    return _USUAL_SIZE


def _invert(blocks: Array) -> int:
    """Invert a stack of blocks with entries near 1 in place; count the singular values raised."""
    tiny = 64 * np.finfo(blocks.dtype).eps
    with np.errstate(all="ignore"):
        regular = np.linalg.slogdet(blocks)[0] != 0
        inverses = np.full_like(blocks, np.inf)
        inverses[regular] = np.linalg.inv(blocks[regular])
    singular = ~(abs(inverses).max(axis=(1, 2)) < 1 / tiny)
    U, s, Vh = np.linalg.svd(blocks[singular])
    lost = s <= tiny * blocks.shape[1]
    # Only the left null vectors are used if they can be, which keeps a Hermitian block so.
    hermitian = (blocks[singular] == blocks[singular].conj().mT).all(axis=(1, 2))
    Vh = np.where((lost & hermitian[:, None])[..., None], U.conj().mT, Vh)
    inverses[singular] = ((U / np.where(lost, 1, s)[:, None, :]) @ Vh).conj().mT
    blocks[...] = inverses
    return int(lost.sum())


def _dense_inverses(D: CSR, sizes: Array) -> tuple[CSR, int]:
    """The inverse of a matrix of small diagonal blocks, and how many pivots were replaced."""
    left, right = equilibrate(D)
    widths, firsts = np.repeat(sizes, sizes), np.repeat(np.cumsum(sizes) - sizes, sizes)
    indptr = np.append(0, np.cumsum(widths))
    data, replaced = np.zeros(indptr[-1], D.dtype), 0
    data[by_entry(D, indptr[:-1] - firsts) + D.indices] = rescaled(D, left, right).data
    for size in np.unique(sizes):
        chosen = np.repeat(widths == size, widths)
        blocks = data[chosen].reshape(-1, size, size)
        replaced += _invert(blocks)
        data[chosen] = blocks.reshape(-1)
    indices = np.arange(len(data)) - np.repeat(indptr[:-1] - firsts, widths)
    return rescaled(compressed(data, indices, indptr), right, left, overwrite=True), replaced


class BlockJacobi(Preconditioner):
    """What `block_jacobi` returns."""

    def __init__(self, A: MatrixLike, block_size: ArrayLike | None, solver: Builder | None) -> None:
        with Together(comm_of(A)):
            if block_size is None:
                self._block_size: int | Array | None = None
            elif np.ndim(block_size) == 0:
                self._block_size = as_count(block_size, "block_size", 1)
            else:
                self._block_size = as_indices(block_size, "block_size").astype(np.int64)
        self._solver = solver
        super().__init__(A)

    def _sizes(self, A: CSR, distributed: bool) -> Array:
        n = A.shape[0]
        if not isinstance(self._block_size, np.ndarray):
            size = self._block_size or (n + 1 if distributed else _natural_size(A))
            return np.diff(np.arange(0, n, min(size, n + 1)), append=n)
        if self._block_size.sum() != n or self._block_size.min(initial=1) < 1:
            raise ValueError(f"the sizes in block_size must be positive, and add up to {n}")
        return self._block_size

    def _build(self, operator: Form) -> Form:
        distributed = operator.comm is not None
        A = as_distributed_csr(operator)._own if distributed else as_csr(operator)
        sizes = self._sizes(A, distributed)
        block = np.repeat(np.arange(len(sizes)), sizes)
        D = selected(A, block[row_numbers(A)] == block[A.indices])
        inverse: Form
        if (self._solver is None and sizes.max(initial=0) <= _LARGEST_DENSE) or not len(sizes):
            inverse, replaced = _dense_inverses(D, sizes)
            cure, ready = replaced_pivots(replaced), inverse._tuned()
        else:
            old = self._inner and self._inner.kept.inverse
            ready = inverse = inverse_from(self._solver, D, "solver", old)
            cure = shift_note(inverse, "diagonal")
        M = spread_like(ready, operator)
        return Described(M, counted(len(sizes), "block"), cure, inverse=ready)


def block_jacobi(
    A: MatrixLike, block_size: ArrayLike | None = None, *, solver: Builder | None = None
) -> Preconditioner:
    """Solve with the diagonal blocks, and ignore what lies between them.

    Use it when each node has several strongly coupled unknowns, or with a grid line as a block
    when the coupling along lines is strong. Singular blocks are made regular, and the repr says
    so. Memory: `block_size` numbers a row for blocks of up to 64 rows, which are inverted; for
    larger ones, their sparse factors. For blocks that are not consecutive, see `schwarz`.

    Parameters
    ----------
    A : square matrix with entries
    block_size : int or sequence of int, optional
        The rows in each block, where the last may be short; or the size of every block. By
        default the unknowns per node if the pattern shows them, and otherwise 4. For a
        distributed matrix these divide each rank's rows, which by default are one block.
    solver : function, optional
        Makes an approximate inverse of the block diagonal matrix, as `ilu` does. By default
        the blocks are solved exactly.

    Examples
    --------
    >>> from krylov import precond
    >>> precond.block_jacobi([[0, 1, 9], [2, 0, 9], [9, 9, 4]], 2) @ [1, 1, 1]
    array([0.5 , 1.  , 0.25])
    """
    return BlockJacobi(A, block_size, solver)
