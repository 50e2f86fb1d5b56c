"""The multigrid preconditioner: its options, its updates and its table of levels."""

from typing import NamedTuple

import numpy as np

from operators.core.checks import as_count, as_tolerance, require_choice
from operators.core.form import Form
from operators.runtime.memory import require_memory
from operators.runtime.ranks import Together, collective, comm_of, summed
from operators.types import Array, MatrixLike, VectorLike
from precond.amg import imported
from precond.amg.aggregated import Aggregated, Choices, Hints
from precond.amg.blocks import BlockRows
from precond.amg.cycle import Cycle, count_visits, default_sweeps
from precond.amg.finest import Finest
from precond.amg.hierarchy import Level, build_levels
from precond.amg.modes import as_modes, modes_for
from precond.amg.spread.finest import SpreadPattern
from precond.amg.structure.nodes import consecutive
from precond.amg.structure.rigid import as_coordinates
from precond.amg.system import System
from precond.entries import Pattern
from precond.preconditioner import Preconditioner, counted

_METHODS = {
    "smoothed_aggregation": "smoothed aggregation",
    "classical": "classical coarsening",
    "root_node": "root-node aggregation",
    "air": "approximate ideal restriction",
}
_LARGEST_BLOCK = 6  # that is looked for in the pattern: shells have six unknowns at a node


class LevelSize(NamedTuple):
    """The unknowns of a level, the entries of its matrix, and the bytes that it holds."""

    unknowns: int
    nnz: int
    nbytes: int


class _Reusable(NamedTuple):
    """What an update reuses: the `Choices` of aggregation, or the transfers from PyAMG.

    `nodes` is the table of nodes, unless their unknowns are consecutive.
    """

    pattern: Pattern | SpreadPattern | None
    block_size: int
    parts: list
    linear: BlockRows | None = None
    modes: Array | None = None
    nodes: Array | None = None


class _Options(NamedTuple):
    """The settings of `amg`, checked."""

    method: str
    block_size: int | None
    strength: float | None
    coarse_size: int
    cycle: str
    sweeps: int | None
    single_precision: bool


class Multigrid(Preconditioner):
    """What `amg` returns."""

    _coordinates: Array | None = None  # which the pickles of release 0.1.0 lack
    _shares: list[list[int]] | None = None  # on MPI ranks: the bytes and the ranks of each level

    def __init__(
        self,
        A: MatrixLike | imported.PyAMGHierarchy,
        near_null_space: VectorLike | None,
        coordinates: MatrixLike | None,
        options: _Options,
    ) -> None:
        self._method, self._strength = options.method, options.strength
        self._cycle, self._sweeps = options.cycle, options.sweeps
        self._coarse_size, self._single = options.coarse_size, options.single_precision
        self._plan: _Reusable | None = None
        self._name, block_size = _METHODS[options.method], options.block_size
        if imported.is_hierarchy(A):
            matrix = A.levels[0].A
            block_size = imported.block_size_of(matrix) or 1
            self._plan = _Reusable(None, block_size, imported.transfers_of(A, block_size))
            self._method, self._name = "given", "a hierarchy from PyAMG"
        else:
            matrix = A
        self._block_size = block_size or imported.block_size_of(matrix)
        rows = Finest(matrix).A
        n, comm = rows.shape[0], rows.comm
        self._modes = None if near_null_space is None else as_modes(near_null_space, n, comm)
        if coordinates is not None:
            with Together(comm) as ranks:
                self._coordinates = points = as_coordinates(coordinates, n)
                ranks.require_same(**{"the number of columns of coordinates": points.shape[1]})
        super().__init__(rows)

    def _build(self, operator: Form) -> Form:
        finest, plan = Finest(operator), self._plan
        A = finest.A
        if A.shape[0] >= 2**31:
            raise ValueError(f"amg takes fewer than 2³¹ unknowns, got {A.shape[0]:,}")
        if plan and plan.pattern and not finest.has(plan.pattern):
            plan = None
        if plan:
            nested, nodes = False, plan.nodes
            nodes = consecutive(A.shape[0], plan.block_size) if nodes is None else nodes
        else:
            nested, nodes = self._find_nodes(finest)
        renumbered = not np.array_equal(nodes.ravel(), np.arange(A.shape[0]))
        system, unit = finest.normalized(nodes, renumbered)
        if self._method != "smoothed_aggregation":
            parts: list = plan.parts if plan else self._coarsen_with_pyamg(system)
            levels, choices = self._levels_from(parts, system), Choices(parts, None, None)
        elif plan:
            modes = self._modes if plan.modes is None else plan.modes
            choices = Choices(plan.parts, plan.linear, modes)
            levels = Aggregated(system, nodes, self._strength, self._coarse_size).again(choices)
        else:
            builder = Aggregated(system, nodes, self._strength, self._coarse_size)
            levels, choices = builder.afresh(Hints(self._modes, self._coordinates), nested)
        if self._single or A.dtype.char in "fF":
            levels = [level.in_single_precision() for level in levels]

        sweeps = default_sweeps(levels, system.hermitian)
        if self._sweeps:
            sweeps = [self._sweeps] * len(levels)
        visits = count_visits(levels, self._cycle)
        pattern = plan.pattern if plan else finest.pattern()
        zeros = np.count_nonzero(system.diagonal[nodes.ravel() >= 0] == 0)
        self._zero_pivots = summed(A.comm, int(zeros))
        if A.comm is not None:
            shares = np.array([(level.nbytes, level.has_rows) for level in levels], np.int64)
            self._shares = summed(A.comm, shares).tolist()
        self._plan = _Reusable(pattern, nodes.shape[1], *choices, nodes if renumbered else None)
        order = nodes.ravel() if renumbered else None
        return Cycle(levels, sweeps, visits, unit, A.dtype, system.hermitian, order)

    def _find_nodes(self, finest: Finest) -> tuple[bool, Array]:
        """Whether the basis may have a high order, and the table of nodes."""
        n, size = finest.A.shape[0], self._block_size
        if self._method in ("classical", "air"):
            return False, consecutive(n, 1)
        if size and n % size:
            raise ValueError(f"block_size={size} does not divide the {n} rows of A")
        largest = _LARGEST_BLOCK if self._modes is None else self._modes.shape[1]
        largest = min(largest, _LARGEST_BLOCK)
        if self._method != "smoothed_aggregation" or summed(finest.A.comm, n) <= self._coarse_size:
            return False, consecutive(n, size or finest.block_size(largest))
        return finest.nodes(size, largest, self._coordinates)

    def _coarsen_with_pyamg(self, system: System) -> list[imported.Transfer]:
        if system.A.shape[0] <= self._coarse_size:
            return []
        modes = modes_for(system, self._modes)
        return imported.coarsen_with_pyamg(
            self._method, system, modes, self._strength, self._coarse_size
        )

    def _levels_from(self, transfers: list, system: System) -> list[Level]:
        if system.A.dtype.kind != "c" and any(P.dtype.kind == "c" for P, _ in transfers):
            raise TypeError("this hierarchy is complex, so it needs a complex matrix")
        system.hermitian = system.hermitian and imported.are_adjoint(transfers)
        return build_levels(system, imported.Prescribed(transfers), self._coarse_size)

    @property
    def levels(self) -> list[LevelSize]:
        """The size of each level, from the finest to the coarsest."""
        levels = self._inner.levels
        shares = self._shares or [[level.nbytes] for level in levels]
        pairs = zip(levels, shares, strict=True)
        return [LevelSize(level.size, level.nnz, share[0]) for level, share in pairs]

    @property
    def complexity(self) -> float:
        """The entries of all levels over those of A, which measures the cost of a V cycle."""
        counts = [level.nnz for level in self._inner.levels]
        return sum(counts) / counts[0] if counts[0] else 1.0

    def _details(self) -> str:
        notes = [self._name, counted(len(self.levels), "level"), f"{self._cycle} cycle"]
        notes.append(f"complexity {self.complexity:.2f}")
        if self._plan and self._plan.block_size > 1:
            notes.append(f"blocks of {self._plan.block_size}")
        if self._plan and self._plan.linear:
            notes.append("high order")
        if self._single:
            notes.append("single precision")
        if self._zero_pivots:
            notes.append(f"{counted(self._zero_pivots, 'zero pivot')} on the diagonal")
        return ", ".join(notes)

    def __str__(self) -> str:
        cycle = self._inner
        lines = [repr(self), "level    unknowns       entries  per row        MB  visits  solver"]
        for depth, level in enumerate(self.levels):
            smoothed = cycle.levels[depth].smoother
            solver = counted(cycle.sweeps[depth], "sweep") if smoothed else "dense inverse"
            solver += f" on {counted(self._shares[depth][1], 'rank')}" if self._shares else ""
            lines.append(
                f"{depth:5} {level.unknowns:11,} {level.nnz:13,} "
                f"{level.nnz / (level.unknowns or 1):8.1f} "
                f"{level.nbytes / 1e6:9.2f} {cycle.visits[depth]:7}  {solver}"
            )
        return "\n".join(lines)


@collective
def amg(
    A: MatrixLike | imported.PyAMGHierarchy,
    *,
    method: str = "smoothed_aggregation",
    near_null_space: VectorLike | None = None,
    coordinates: MatrixLike | None = None,
    block_size: int | None = None,
    strength: float | None = None,
    coarse_size: int = 200,
    cycle: str = "V",
    sweeps: int | None = None,
    single_precision: bool = False,
) -> Multigrid:
    """Algebraic multigrid: iteration counts that hardly grow with the size of the problem.

    The first choice for large matrices from diffusion, elasticity and graphs, singular or not,
    and for convection-diffusion, with finite elements of order 1 to 3 in any numbering. It does
    not suit saddle points or strongly indefinite matrices.
    The result is Hermitian and definite if A is (except with "air"), so it serves `cg`. It
    holds about three times the memory of A, and the set-up needs about twice that.

    ``print(M)`` shows the levels. ``M.update(A)`` keeps the aggregates, or the transfers that
    came from PyAMG, while the pattern stays the same.

    For a `DistributedCSR`, the method is smoothed aggregation, and arrays hold this rank's rows.
    Aggregates stay within a rank, so each should own a compact part of the mesh, in whole nodes.

    Parameters
    ----------
    A : matrix with entries, or pyamg.MultilevelSolver
        Of a PyAMG hierarchy, the finest matrix and the transfers P and R are used.
    method : {"smoothed_aggregation", "classical", "root_node", "air"}, optional
        The first is built here, on all threads. PyAMG coarsens for the others: Ruge-Stüben,
        root-node aggregation, and approximate ideal restriction for strong convection.
    near_null_space : array_like of shape (n,) or (n, k), optional
        Vectors that A nearly annihilates away from the boundary, such as the rigid-body modes
        in elasticity. By default, a constant for each of the unknowns of a node, and the errors
        that a cycle built on those fails to reduce.
    coordinates : array_like of shape (nodes, d) or (n, d), optional
        The position of each node or of each unknown of a structure, in 2 or 3 dimensions. The
        rigid-body modes are made from them, unless `near_null_space` is given.
    block_size : int, optional
        The number of consecutive unknowns at each node. By default it is that of a BSR matrix,
        or the nodes are read from the pattern, in any numbering.
    strength : float, optional
        From 0 up to 1: a coupling below this share of a node's strongest is not coarsened along.
        For smoothed aggregation the default is 0.25, or 0.1 for blocks.
    coarse_size : int, optional
        A level with at most this many unknowns is the last, and is inverted as a dense matrix.
    cycle : {"V", "W"}, optional
        A W cycle visits each level twice as often as the one above, as far as is affordable.
    sweeps : int, optional
        Gauss-Seidel sweeps before and after each coarse correction, in alternating directions.
        By default 1 on the large levels of a Hermitian matrix, and 2 elsewhere.
    single_precision : bool, optional
        Store the levels in single precision. That saves a third of the memory, but no time unless
        there are many right-hand sides. Vectors keep their own precision, so the accuracy that
        a solver can reach is the same.

    Returns
    -------
    Preconditioner
        It also has `levels`, a list of (unknowns, nnz, nbytes), and `complexity`.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((100, 100))
    >>> M = krylov.precond.amg(A)
    >>> [level.unknowns for level in M.levels][:2]
    [10000, 1700]
    >>> krylov.cg(A, np.ones(10_000), M=M, rtol=1e-8).iterations < 20
    True
    """
    require_choice(method, tuple(_METHODS), "method")
    require_choice(cycle, ("V", "W"), "cycle")
    require_choice(single_precision, (False, True), "single_precision")
    if strength is not None and (strength := as_tolerance(strength, "strength")) >= 1:
        raise ValueError(f"strength must be less than 1, got {strength}")
    block_size = None if block_size is None else as_count(block_size, "block_size", 1)
    sweeps = None if sweeps is None else as_count(sweeps, "sweeps", 1)
    coarse_size = as_count(coarse_size, "coarse_size", 1)
    require_memory(40.0 * coarse_size**2, "a dense level of coarse_size", "lower coarse_size")
    if coordinates is not None and (imported.is_hierarchy(A) or method != "smoothed_aggregation"):
        raise ValueError(
            "only smoothed aggregation uses coordinates; pass the matrix, and no method"
        )
    if method != "smoothed_aggregation" and comm_of(A) is not None:
        raise ValueError(
            f'method="{method}" is coarsened by PyAMG in one process, but A is distributed over '
            "MPI ranks; use the default method"
        )
    for_nodes = near_null_space is not None or block_size is not None
    if imported.is_hierarchy(A):
        if for_nodes or strength is not None or method != "smoothed_aggregation":
            raise ValueError(
                "a PyAMG hierarchy is already coarsened, so method, near_null_space, block_size "
                "and strength do not apply; pass the matrix to coarsen it afresh"
            )
    elif for_nodes and method in ("classical", "air"):
        raise ValueError(
            f'method="{method}" uses neither near_null_space nor block_size; '
            'use "smoothed_aggregation" or "root_node"'
        )
    options = _Options(
        method, block_size, strength, coarse_size, cycle, sweeps, bool(single_precision)
    )
    return Multigrid(A, near_null_space, coordinates, options)
