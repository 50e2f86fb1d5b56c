"""Operators made of blocks."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse as sp

from operators.algebra.sums import add_multiple
from operators.core.composite import Composite, apply_any
from operators.core.form import Form, shared_comm
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together
from operators.types import MatrixLike


def _slices(lines: Iterable[Sequence[Form | None]], axis: int) -> list[slice]:
    """The rows (axis 0) or columns (axis 1) that each line of blocks covers."""
    ends = [0]
    for k, line in enumerate(lines):
        sizes = {block.shape[axis] for block in line if block is not None}
        if len(sizes) != 1:
            kind = ("row", "column")[axis]
            fault = f"blocks of {sorted(sizes)} {kind}s" if sizes else "only None"
            raise ValueError(f"block {kind} {k} has {fault}, so its size is not defined")
        ends.append(ends[-1] + sizes.pop())
    return [slice(*pair) for pair in itertools.pairwise(ends)]


class Block(Composite):
    """A matrix of operators, with None for a block of zeros.

    Attributes
    ----------
    blocks : tuple of tuples of operators or None

    Examples
    --------
    >>> from krylov import operators
    >>> A, B = operators.Diagonal([2, 2]), operators.Full([[1, 1]])
    >>> operators.Block([[A, B.T], [B, None]]) @ [1, 1, 1]
    array([3., 3., 2.])
    """

    def __init__(self, blocks: Sequence[Sequence[MatrixLike | None]]) -> None:
        if not all(isinstance(row, list | tuple) for row in blocks):
            raise TypeError("blocks must be a list of rows, each a list of operators or None")
        self.blocks = tuple(
            tuple(
                None if A is None else as_operator(A, name=f"block ({i}, {j})")
                for j, A in enumerate(row)
            )
            for i, row in enumerate(blocks)
        )
        if len({len(row) for row in self.blocks}) != 1:
            raise ValueError("blocks must have one or more rows, all of the same length")
        with Together(shared_comm(*(A for row in self.blocks for A in row if A))):
            self._rows = _slices(self.blocks, 0)
            self._columns = _slices(zip(*self.blocks, strict=True), 1)
        self._placed = [
            (A, rows, columns)
            for line, rows in zip(self.blocks, self._rows, strict=True)
            for A, columns in zip(line, self._columns, strict=True)
            if A is not None
        ]
        shape = (self._rows[-1].stop, self._columns[-1].stop)
        self._compose(shape, *(A for A, _, _ in self._placed))

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        out.fill(0)
        for A, rows, columns in self._placed:
            source, target = (rows, columns) if adjoint else (columns, rows)
            y = self._scratch.like(x, A.shape[adjoint])
            apply_any(A, x[source], y, adjoint)
            add_multiple(1.0, y, out[target])

    def _tuned(self, adjoint: bool = False) -> Form:
        return Block([[A and A._tuned(adjoint) for A in row] for row in self.blocks])

    def tocsr(self) -> sp.csr_array:
        entries = [[A and A.tocsr() for A in row] for row in self.blocks]
        return sp.block_array(entries, format="csr", dtype=self.dtype)

    def _details(self) -> str:
        return f"{len(self._rows)}x{len(self._columns)} blocks"
