"""The analysis of a pattern: its ordering, and what factoring it will cost."""

from __future__ import annotations

import functools
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from decomp import pickling
from decomp.sparse.fronts.multifrontal import Forest
from decomp.sparse.fronts.pattern import Pattern, general_pattern, symmetric_pattern
from decomp.sparse.fronts.schedule import peak_entries, trapezoids
from decomp.sparse.ordering import (
    block_triangular_order,
    cholesky_flops,
    choose_order,
    order_in_pairs,
)
from decomp.sparse.qr.staircase import Staircase, plan_staircase
from decomp.sparse.scaling import forced_pairs, needs_matching, pattern_symmetry
from decomp.sparse.symbolic import Supernodes, find_supernodes, front_rows
from operators.core.checks import require_choice, require_square
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.runtime.memory import require_memory
from operators.types import Array, MatrixLike
from reorder.elimination import Elimination
from reorder.graph import Graph, adjacency
from reorder.weighted_matching import matching

BLOCK_TRIANGULAR = "block_triangular"
"""The ordering of an LU analysis that has no tree, and whose counts are of the rows of L + U."""

Ordering: TypeAlias = "str | ArrayLike | Analysis | None"

_WEIGHTS = {"cholesky": 1, "ldl": 1, "lu": 2, "qr": 8}
_ADVICE = "use an iterative method, as krylov.solve does, or lsmr for least squares"


class Analysis:
    """What a sparse factorization will cost, from `analyze`. Pass it on as ``ordering=``.

    Pivots that `ldl` or `lu` must delay for stability add to these figures.

    Attributes
    ----------
    shape : tuple of int
    kind : {"cholesky", "ldl", "lu", "qr"}
    ordering : str
        The name of the ordering that was chosen.
    order : ndarray
        The columns in the order of their elimination.
    nnz : int
        The entries in L, in L and U, or in R.
    flops : float
        The additions and multiplications.
    memory : int
        The peak, in bytes, of the factors and the work space.
    """

    def __init__(
        self, A: CSR, kind: str, ordering: str | ArrayLike | None, owned: bool = False
    ) -> None:
        self.shape, self.kind, self._dtype = A.shape, kind, A.dtype
        self._indptr, self._indices = (a if owned else a.copy() for a in (A.indptr, A.indices))
        self._matched_rows = self._column_scale = None
        symmetry = pattern_symmetry(A) if kind == "lu" else 1.0
        if kind == "qr":
            A = CSR._borrow(_normal_pattern(A))
        elif kind == "lu" and needs_matching(A, symmetry):
            match = matching(A)
            self._matched_rows, self._column_scale = match.order, match.column_scale
            A = CSR._borrow(A._view()[match.order])
            symmetry = pattern_symmetry(A)
        if ordering is None and symmetry < 0.5 and (found := block_triangular_order(A)):
            self.ordering, (self.order, self._counts) = BLOCK_TRIANGULAR, found
            return
        graph = vars(self)["_graph"] = adjacency(A, kind)
        if kind == "ldl" and ordering is None and len((pairs := forced_pairs(A))[0]):
            self.ordering, tree = order_in_pairs(graph, *pairs)
        else:
            self.ordering, tree = choose_order(graph, ordering, _WEIGHTS[kind])
        self.order, self._parent, self._counts = tree

    @property
    def _tree(self) -> Elimination:
        return Elimination(self.order, self._parent, self._counts)

    @functools.cached_property
    def _supernodes(self) -> Supernodes:
        return find_supernodes(self._tree)

    @property
    def _row_order(self) -> np.ndarray:
        order = self._supernodes.order
        return order if self._matched_rows is None else self._matched_rows[order]

    @functools.cached_property
    def _graph(self) -> Graph:
        """The graph that was ordered. It is as large as A, so it is dropped after its one use."""
        shape = len(self._indptr) - 1, len(self.order)
        A = CSR._trusted(
            np.ones(len(self._indices), np.float32), self._indices, self._indptr, shape
        )
        if self.kind == "qr":
            return adjacency(_normal_pattern(A))
        return adjacency(A if self._matched_rows is None else A._view()[self._matched_rows])

    def _front_rows(self) -> Array:
        rows = front_rows(self._supernodes, self._graph)
        vars(self).pop("_graph", None)
        return rows

    @functools.cached_property
    def _forest(self) -> Forest:
        return Forest.of(self._supernodes, self._front_rows())

    @functools.cached_property
    def _staircase(self) -> Staircase:
        return plan_staircase(self._supernodes, self._front_rows(), self._indptr, self._indices)

    @functools.cached_property
    def _symmetric_pattern(self) -> Pattern:
        return symmetric_pattern(self._indptr, self._indices, self._supernodes.order)

    @functools.cached_property
    def _general_pattern(self) -> Pattern:
        return general_pattern(self._indptr, self._indices, self._row_order, self._supernodes.order)

    @property
    def _is_very_sparse(self) -> bool:
        """Whether the columns of the factor are too short for dense blocks to pay."""
        return cholesky_flops(self._tree) < 16 * self._counts.sum()

    @property
    def nnz(self) -> int:
        count = int(self._counts.sum())
        doubled = self.kind == "lu" and self.ordering != BLOCK_TRIANGULAR
        return 2 * count - len(self.order) if doubled else count

    @property
    def flops(self) -> float:
        if self.kind == "qr":
            return self._staircase.flops
        if self.ordering == BLOCK_TRIANGULAR:
            return 2.0 * self.nnz**2 / len(self._indices)
        return cholesky_flops(self._tree) * _WEIGHTS[self.kind]

    @property
    def memory(self) -> int:
        return self._memory(self.kind, self._dtype)

    def _memory(self, kind: str, dtype: np.dtype) -> int:
        size = dtype.itemsize
        matrix = len(self._indices) * ((size + 16) if kind == "lu" else (size + 8)) + 100 * max(
            self.shape
        )
        if self.ordering == BLOCK_TRIANGULAR:
            return 3 * (size + 4) * self.nnz + matrix
        nodes = self._supernodes
        indices = 12 * int(nodes.heights.sum())
        if kind != "qr":
            return size * peak_entries(nodes, kind != "lu") + indices + matrix
        matrix += len(self._indices) * (2 * size + 32)
        triangle = int(trapezoids(nodes.heights, np.diff(nodes.first)).sum())
        plan = self._staircase
        work = 3 * plan.front  # a front, the spare room in Q, and the blocks that wait
        return size * (plan.reflector_entries + work) + (size + 4) * triangle + indices + matrix

    def _require_room(self, kind: str, dtype: np.dtype) -> None:
        if self.nnz > 5e5:
            what = f"the {kind} factorization, with {self.nnz:,} entries,"
            require_memory(self._memory(kind, dtype), what, _ADVICE)

    def _serves(self, A: CSR, kind: str) -> bool:
        if (kind == "qr") != (self.kind == "qr"):
            return False
        if kind != "lu" and (self._matched_rows is not None or self.ordering == BLOCK_TRIANGULAR):
            return False
        return self._has_pattern(A)

    def _has_pattern(self, A: CSR) -> bool:
        pairs = (A.indptr, self._indptr), (A.indices, self._indices)
        return all(new is old or np.array_equal(new, old) for new, old in pairs)

    def __reduce__(self) -> tuple[object, ...]:
        return pickling.restore, (pickling.FORMAT, pickling.flatten(self))

    def __repr__(self) -> str:
        return (
            f"<Analysis for {self.kind} by {self.ordering}: {self.nnz:,} entries, "
            f"{self.flops:.1e} flops, {self.memory / 1e6:,.1f} MB>"
        )


pickling.register("sparse.analysis", Analysis)


def _normal_pattern(A: CSR) -> sp.csr_array:
    """The pattern of AᴴA, whose Cholesky factor has the pattern of R."""
    longest = int(np.diff(A.indptr).max(initial=0))
    require_memory(
        longest**2 * (A.dtype.itemsize + 12),
        f"a row of {longest:,} entries makes R dense, and it",
        _ADVICE,
    )
    pattern = sp.csr_array((np.ones(A.nnz, np.float32), A.indices, A.indptr), shape=A.shape)
    return pattern.T @ pattern


def analysis_for(A: CSR, kind: str, ordering: Ordering, owned: bool = False) -> Analysis:
    """`ordering` itself if it is an analysis of this pattern, and otherwise a new analysis.

    That copies the pattern, unless it is `owned`, and so out of the user's reach.
    """
    if not isinstance(ordering, Analysis):
        return Analysis(A, kind, ordering, owned)
    if ordering.shape != A.shape:
        raise ValueError(f"the analysis is of shape {ordering.shape}, but A has shape {A.shape}")
    if ordering._serves(A, kind):
        return ordering
    name = ordering.ordering
    renewed = {"given": ordering.order, "amd": None, BLOCK_TRIANGULAR: None}
    return Analysis(A, kind, renewed.get(name, name), owned)


def analyze(A: MatrixLike, kind: str = "cholesky", *, ordering: Ordering = None) -> Analysis:
    """Order a sparse matrix and predict the cost of factoring it, without doing so.

    Use it to decide between a direct and an iterative method, or to share one analysis among
    the factorizations of many matrices with one pattern. It needs a few times the memory of A.

    Parameters
    ----------
    A : matrix with entries
        For "ldl" and "lu" the values matter too, where the diagonal is weak.
    kind : {"cholesky", "ldl", "lu", "qr"}, optional
        The factorization. One analysis serves both "cholesky" and "ldl".
    ordering : str or index array, optional
        "amd", "minimum_fill", "nested_dissection", "rcm" or "natural". By default large
        meshes get nested dissection, and other matrices minimum degree.

    Examples
    --------
    >>> from krylov import decomp, operators
    >>> A = operators.gallery.poisson((30, 30))
    >>> analysis = decomp.analyze(A, ordering="natural")
    >>> analysis.nnz
    27029
    >>> decomp.cholesky(A, ordering=analysis).nnz
    27029
    """
    require_choice(kind, _WEIGHTS, "kind")
    matrix = as_csr(A)
    if kind != "qr":
        require_square(matrix.shape, kind)
    elif matrix.shape[0] < matrix.shape[1]:
        matrix = matrix._transposed()
    return analysis_for(matrix, kind, ordering)
