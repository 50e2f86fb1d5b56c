"""From the user's matrix, whole or distributed, to the finest level."""

import numpy as np

from operators.distributed.assembly import as_distributed_csr
from operators.distributed.matrix import DistributedCSR
from operators.forms.convert import as_csr, as_operator
from operators.forms.csr import CSR
from operators.forms.symmetry import is_hermitian
from operators.runtime import ranks
from operators.types import Array, MatrixLike
from precond.amg.blocks import BlockRows, natural_block_size
from precond.amg.spread.finest import SpreadPattern, spread_rows
from precond.amg.structure.nodes import (
    consecutive,
    find_nodes,
    neighbours_together,
    regrouped,
    splits_a_field,
)
from precond.amg.structure.survey import Survey, survey
from precond.amg.system import System
from precond.entries import Pattern, unit_of

_LONG = 20  # entries in a mean row


class Finest:
    """The entries of `A`. MPI ranks look for nodes among their own, and settle doubts by vote."""

    A: CSR | DistributedCSR

    def __init__(self, A: MatrixLike) -> None:
        self._comm = ranks.comm_of(A)
        self.A = as_csr(A) if self._comm is None else as_distributed_csr(as_operator(A))
        self._own = self.A._own if isinstance(self.A, DistributedCSR) else self.A
        self._n = self.A.shape[0]

    def pattern(self) -> Pattern | SpreadPattern:
        """A copy of the pattern."""
        return SpreadPattern(self.A) if isinstance(self.A, DistributedCSR) else Pattern(self.A)

    def has(self, pattern: Pattern | SpreadPattern) -> bool:
        """Whether the pattern is this one."""
        if isinstance(pattern, Pattern):
            return pattern.matches(self._own)
        return isinstance(self.A, DistributedCSR) and pattern.matches(self.A)

    def _agreed(self, choice: ranks.Outcome) -> ranks.Outcome:
        return ranks.majority(self._comm, choice, self._n)

    def block_size(self, largest: int) -> int:
        """The size of the nearly full blocks that the pattern is made of, or 1."""
        size = self._agreed(natural_block_size(self._own, largest))
        return size if ranks.on_all_ranks(self._comm, self._n % size == 0) else 1

    def nodes(self, size: int | None, largest: int, points: Array | None) -> tuple[bool, Array]:
        """Whether the basis may have a high order, and the table of nodes, of any given `size`."""
        n, rows = self._n, self._own._view()
        found = survey(rows, 1 if size else largest)
        nested, usual = self._agreed(found.nested), self._agreed(found.size)
        if size or usual == 1:
            found = Survey(size or self.block_size(largest))
        elif self._comm is not None:
            interleaved = self._agreed((found.size, found.stride)) == (usual, 1)
            if ranks.on_all_ranks(self._comm, interleaved and n % usual == 0) or not n:
                found = Survey(usual)
            elif found.size != usual:
                found = Survey(usual, 0)
        nodes = find_nodes(rows, found, points if points is not None and len(points) == n else None)
        if self._agreed(not found.stride and splits_a_field(rows, nodes)):
            nodes = consecutive(n, 1)
        if nested or nodes.shape[1] > 1:
            nodes = neighbours_together(rows, nodes)
        return nested, nodes

    def normalized(self, nodes: Array, renumbered: bool) -> tuple[System, float]:
        """The finest level in double precision, and the signed power of two it was divided by."""
        A = self.A
        stored = [self._own, A._border.matrix] if isinstance(A, DistributedCSR) else [A]
        parts = [M.data.view(M.data.real.dtype) for M in stored]
        ends = np.array([[-part.min(initial=0), part.max(initial=0)] for part in parts])
        unit = unit_of(ranks.largest(self._comm, ends.max(axis=0)))
        rows: BlockRows
        if isinstance(A, DistributedCSR):
            rows = spread_rows(A, nodes, renumbered, unit)
        elif renumbered or nodes.shape[1] > 1:
            rows = regrouped(A._view(), nodes, unit, len(nodes))
        else:
            rows = BlockRows.of(A._view())
            rows = rows.with_data(
                np.divide(rows.data, unit, dtype=np.promote_types(A.dtype, float))
            )
        noise = 64 * np.finfo(float).eps + 2 * float(np.finfo(A.dtype).eps)
        system = System(rows, False, noise, None)
        # Comparing entries is quick only where rows are short, and all in one process.
        compared = isinstance(A, CSR) and A.nnz <= _LONG * self._n
        system.hermitian = is_hermitian(A) if compared else system.looks_hermitian()
        negative = int(np.count_nonzero(system.diagonal.real < 0))
        if 2 * ranks.summed(self._comm, negative) <= system.size:
            return system, unit
        np.negative(rows.data, out=rows.data)
        return System(rows, system.hermitian, noise, None), -unit
