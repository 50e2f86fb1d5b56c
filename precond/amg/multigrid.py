"""The multigrid preconditioner: its options, its updates and its table of levels."""

from typing import NamedTuple

import numpy as np

from operators.core.checks import as_count, as_tolerance, require_choice
from operators.core.form import Form
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.forms.symmetry import is_hermitian
from operators.runtime.memory import require_memory
from operators.types import MatrixLike, VectorLike
from precond.amg import imported
from precond.amg.aggregation import Aggregation
from precond.amg.blocks import BlockRows, natural_block_size
from precond.amg.cycle import Cycle, count_visits, default_sweeps
from precond.amg.hierarchy import Level, build_levels
from precond.amg.modes import as_modes, modes_for
from precond.amg.system import System
from precond.amg.upwinding import upwinded
from precond.entries import Pattern, unit_of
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
    """What an update reuses: aggregates, or the transfers of a hierarchy from PyAMG."""

    pattern: Pattern | None
    block_size: int
    parts: list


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

    def __init__(
        self,
        A: MatrixLike | imported.PyAMGHierarchy,
        near_null_space: VectorLike | None,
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
        rows = as_csr(matrix)
        self._modes = None if near_null_space is None else as_modes(near_null_space, rows.shape[0])
        super().__init__(rows)

    def _build(self, operator: Form) -> Form:
        A, plan = as_csr(operator), self._plan
        if plan and plan.pattern and not plan.pattern.matches(A):
            plan = None
        block_size = plan.block_size if plan else self._choose_block_size(A)
        system, unit = _normalized(A, block_size)
        single = self._single or A.dtype.char in "fF"
        if self._method == "smoothed_aggregation":
            modes = modes_for(system, self._modes)
            if A.shape[0] > self._coarse_size:
                system = upwinded(system, modes, finest=True)
            aggregation = Aggregation(modes, self._strength, plan.parts if plan else [])
            levels = build_levels(system, aggregation, self._coarse_size, single)
            parts: list = aggregation.labels
        else:
            parts = plan.parts if plan else self._coarsen_with_pyamg(system)
            levels = self._levels_from(parts, system, single)

        sweeps = default_sweeps(levels, system.hermitian)
        if self._sweeps:
            sweeps = [self._sweeps] * len(levels)
        visits = count_visits(levels, self._cycle)
        self._plan = _Reusable(plan.pattern if plan else Pattern(A), block_size, parts)
        self._zero_pivots = int(np.count_nonzero(system.diagonal == 0))
        return Cycle(levels, sweeps, visits, unit, A.dtype, system.hermitian)

    def _choose_block_size(self, A: CSR) -> int:
        if self._method in ("classical", "air"):
            return 1
        if self._block_size is None:
            largest = _LARGEST_BLOCK if self._modes is None else self._modes.shape[1]
            return natural_block_size(A, min(largest, _LARGEST_BLOCK))
        if A.shape[0] % self._block_size:
            raise ValueError(
                f"block_size={self._block_size} does not divide the {A.shape[0]} rows of A"
            )
        return self._block_size

    def _coarsen_with_pyamg(self, system: System) -> list[imported.Transfer]:
        if system.A.shape[0] <= self._coarse_size:
            return []
        modes = modes_for(system, self._modes)
        return imported.coarsen_with_pyamg(
            self._method, system, modes, self._strength, self._coarse_size
        )

    def _levels_from(self, transfers: list, system: System, single: bool) -> list[Level]:
        if system.A.dtype.kind != "c" and any(P.dtype.kind == "c" for P, _ in transfers):
            raise TypeError("this hierarchy is complex, so it needs a complex matrix")
        system.hermitian = system.hermitian and imported.are_adjoint(transfers)
        return build_levels(system, imported.Prescribed(transfers), self._coarse_size, single)

    @property
    def levels(self) -> list[LevelSize]:
        """The size of each level, from the finest to the coarsest."""
        return [LevelSize(level.size, level.nnz, level.nbytes) for level in self._inner.levels]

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
        if self._single:
            notes.append("single precision")
        if self._zero_pivots:
            notes.append(f"{counted(self._zero_pivots, 'zero pivot')} on the diagonal")
        return ", ".join(notes)

    def __str__(self) -> str:
        cycle = self._inner
        lines = [repr(self), "level    unknowns       entries  per row        MB  visits  solver"]
        for depth, level in enumerate(cycle.levels):
            solver = counted(cycle.sweeps[depth], "sweep") if level.smoother else "dense inverse"
            lines.append(
                f"{depth:5} {level.size:11,} {level.nnz:13,} {level.nnz / (level.size or 1):8.1f} "
                f"{level.nbytes / 1e6:9.2f} {cycle.visits[depth]:7}  {solver}"
            )
        return "\n".join(lines)


def _normalized(A: CSR, block_size: int) -> tuple[System, float]:
    """The finest level in double precision, and the signed power of two it was divided by."""
    if A.shape[0] >= 2**31:
        raise ValueError(f"amg takes fewer than 2³¹ unknowns, got {A.shape[0]:,}")
    rows = BlockRows.of(A._view(), block_size, block_size)
    parts = A.data.view(A.data.real.dtype)
    unit = unit_of(np.array([parts.min(initial=0), parts.max(initial=0)]))
    data = rows.data.astype(np.promote_types(A.dtype, float), copy=False)
    data = np.divide(data, unit, out=None if np.may_share_memory(data, A.data) else data)
    noise = 64 * np.finfo(float).eps + 2 * float(np.finfo(A.dtype).eps)
    system = System(rows.with_data(data), is_hermitian(A), noise, None)
    if 2 * np.count_nonzero(system.diagonal.real < 0) <= A.shape[0]:
        return system, unit
    return System(rows.with_data(np.negative(data, out=data)), system.hermitian, noise, None), -unit


def amg(
    A: MatrixLike | imported.PyAMGHierarchy,
    *,
    method: str = "smoothed_aggregation",
    near_null_space: VectorLike | None = None,
    block_size: int | None = None,
    strength: float | None = None,
    coarse_size: int = 200,
    cycle: str = "V",
    sweeps: int | None = None,
    single_precision: bool = False,
) -> Multigrid:
    """Algebraic multigrid: iteration counts that hardly grow with the size of the problem.

    The first choice for large matrices from diffusion, elasticity and graphs, singular or not,
    and for convection-diffusion. It does not suit saddle points or strongly indefinite matrices.
    The result is Hermitian and definite if A is (except with "air"), so it serves `cg`. It
    holds about three times the memory of A, and the set-up needs about twice that.

    ``print(M)`` shows the levels. ``M.update(A)`` keeps the aggregates, or the transfers that
    came from PyAMG, while the pattern stays the same.

    Parameters
    ----------
    A : matrix with entries, or pyamg.MultilevelSolver
        Of a PyAMG hierarchy, the finest matrix and the transfers P and R are used.
    method : {"smoothed_aggregation", "classical", "root_node", "air"}, optional
        The first is built here, on all threads. PyAMG coarsens for the others: Ruge-Stüben,
        root-node aggregation, and approximate ideal restriction for strong convection.
    near_null_space : array_like of shape (n,) or (n, k), optional
        Vectors that A nearly annihilates away from the boundary, such as the rigid-body modes
        in elasticity. By default, a constant for each of the unknowns of a node.
    block_size : int, optional
        The number of consecutive unknowns at each node. By default it is that of a BSR matrix,
        or is read from the pattern.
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
        Store the levels in single precision, which saves memory. Vectors keep their own
        precision, so the accuracy that a solver can reach is the same.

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
    return Multigrid(A, near_null_space, options)
