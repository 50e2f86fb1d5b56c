"""The Schur complement onto chosen unknowns, as the block that is left at the root of the tree."""

import numpy as np
from numpy.typing import ArrayLike

from decomp.scaling import equilibrate, sizes_of
from decomp.sparse.analysis import BLOCK_TRIANGULAR, Analysis, Ordering, analysis_for
from decomp.sparse.fronts.job import Scaled, block_column
from decomp.sparse.fronts.multifrontal import Breakdown, Forest, Multifrontal
from decomp.sparse.fronts.pattern import general_pattern, symmetric_pattern
from decomp.sparse.fronts.schedule import peak_entries
from decomp.sparse.scaling import inverse_power, rounding_level, row_sizes, symmetric_scaling
from decomp.sparse.symbolic import Supernodes, find_supernodes, front_rows
from decomp.sparse.triangles.pivot_blocks import PivotBlocks
from operators.core.checks import require_square
from operators.core.sparse_input import as_indices, require_in_range
from operators.errors import AccuracyWarning, SingularMatrixError, warn
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.forms.symmetry import is_hermitian, is_symmetric
from operators.runtime.jit import kernel
from operators.runtime.memory import require_memory
from operators.runtime.raw.pointers import pointer_to
from operators.types import Array, MatrixLike
from reorder.elimination import Elimination, analyze
from reorder.graph import adjacency


def schur_complement(
    A: MatrixLike, keep: ArrayLike, *, ordering: Ordering = None, progress: bool = False
) -> Array:
    """``A₂₂ − A₂₁ A₁₁⁻¹ A₁₂``, where 2 stands for the unknowns in `keep` and 1 for the others.

    Use it for static condensation and substructuring. It takes one sparse factorization that
    stops short of the kept unknowns, by Cholesky, LDLᵀ or LU as the matrix allows, and three
    times the memory of the result. Only A₁₁ must be nonsingular.

    Parameters
    ----------
    A : square matrix with entries
    keep : index array or boolean mask
    ordering : str, index array or Analysis, optional
        Of A₁₁, as for `cholesky`.
    progress : bool, optional
        Show a progress bar on standard error.

    Returns
    -------
    ndarray
        With its rows and columns in the order of `keep`.

    Raises
    ------
    SingularMatrixError
        If A₁₁ is singular. If it is so only to working precision, there is an `AccuracyWarning`.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.schur_complement([[2, -1, 0], [-1, 4, -1], [0, -1, 2]], [0, 2])
    array([[ 1.75, -0.25],
           [-0.25,  1.75]])
    """
    matrix = as_csr(A)
    n = require_square(matrix.shape, "schur_complement")
    kept = _as_distinct(keep, n)
    size = 3 * len(kept) ** 2 * matrix.dtype.itemsize
    require_memory(size, f"a Schur complement of order {len(kept):,}", "keep fewer unknowns")
    S = matrix._view()[kept][:, kept].toarray()
    if 0 < len(kept) < n:
        with np.errstate(all="ignore"):
            S += _Split(matrix, kept, ordering).update(progress)
        if not np.isfinite(S).all():
            raise _singular("or so small that the result overflows", None)
    return S


def _as_distinct(keep: ArrayLike, n: int) -> Array:
    given = np.asarray(keep)
    if given.dtype == bool:
        if given.shape != (n,):
            raise ValueError(f"as a mask, keep must have shape ({n},), got {given.shape}")
        return np.flatnonzero(given)
    kept = as_indices(given, "keep")
    require_in_range(kept, n, "in keep, index")
    for index in np.flatnonzero(np.bincount(kept, minlength=1) > 1)[:1]:
        raise ValueError(f"keep lists unknown {index} more than once")
    return kept


def _singular(detail: str, index: int | None) -> SingularMatrixError:
    return SingularMatrixError(
        f"the block of the eliminated unknowns is singular, {detail}; keep more unknowns", index
    )


@kernel
def _copy_block(address: int, whole: bool, columns: Array) -> None:
    block, order = pointer_to(address, columns), len(columns)
    for j in range(order):
        start = block_column(order, j, whole)
        for i in range(0 if whole else j, order):
            columns[j, i] = block[start + i]


class _Partial(Multifrontal):
    """A factorization whose root has no columns of its own, and leaves its block in `columns`."""

    def _factor_the_rest(self) -> None:
        super()._factor_the_rest()
        root = self.job.nodes[-1]
        self.columns = np.zeros((root["height"],) * 2, self.job.values.dtype)
        if root["block"] and root["summed"] == root["pivots"]:
            _copy_block(root["block"], self.kind == "lu", self.columns)


class _Split:
    """A matrix in an order that has the kept unknowns last."""

    def __init__(self, A: CSR, kept: Array, ordering: Ordering) -> None:
        self.A, self.kept = A, kept
        self.inner = inner = np.delete(np.arange(A.shape[0]), kept)
        self.A11 = CSR._borrow(A._view()[inner][:, inner])
        self.hermitian = is_hermitian(A)
        self.symmetric = self.hermitian or (A.dtype.kind == "c" and is_symmetric(A))
        try:
            analysis = analysis_for(self.A11, "ldl" if self.symmetric else "lu", ordering)
            if analysis.ordering == BLOCK_TRIANGULAR:
                analysis = Analysis(self.A11, "lu", "amd")
        except SingularMatrixError:
            raise _singular("by its pattern", None) from None
        matched = np.arange(A.shape[0])
        if analysis._matched_rows is not None:
            matched[inner] = inner[analysis._matched_rows]
        graph = adjacency(A if analysis._matched_rows is None else A._view()[matched])
        tree = self._under_one_root(analyze(graph, np.append(inner[analysis.order], kept)))
        rows = front_rows(tree, graph)
        tree.first[-1] = len(inner)
        self.forest, self.rows, self.columns = (
            Forest.of(tree, rows),
            matched[tree.order],
            tree.order,
        )
        size = peak_entries(tree, self.symmetric) * A.dtype.itemsize
        require_memory(size, "the factors behind this Schur complement", "keep fewer unknowns")

    def _under_one_root(self, whole: Elimination) -> Supernodes:
        inside = np.flatnonzero(~np.isin(whole.order, self.kept))
        number = np.full(len(whole.order) + 1, -1)
        number[inside] = np.arange(len(inside))
        order, first, heights, parent = find_supernodes(
            Elimination(whole.order[inside], number[whole.parent[inside]], whole.counts[inside])
        )
        return Supernodes(
            np.append(order, self.kept),
            np.append(first, len(whole.order)),
            np.append(heights, len(self.kept)),
            np.append(np.where(parent < 0, len(parent), parent), -1),
        )

    def _scales(self) -> tuple[float, Array, Array]:
        """Those of A₁₁. The kept lines are made so small that they sway no choice of a pivot."""
        A, unit = self.A, 1.0
        left, right = np.zeros((2, A.shape[0]))
        if self.symmetric:
            unit, left[self.inner] = symmetric_scaling(self.A11)
            right = left
        else:
            left[self.inner], right[self.inner] = equilibrate(self.A11, sizes_of(self.A11))
            unit = float(inverse_power((row_sizes(A, right).total * left).max(), A.dtype))
            sizes = row_sizes(A._transposed(), unit * left).largest
            right[self.kept] = inverse_power(sizes[self.kept], A.dtype)
        reach = np.where(np.isin(np.arange(len(left)), self.kept), 0, right)
        sizes = row_sizes(A, unit * reach).largest[self.kept]
        left[self.kept] = inverse_power(sizes, A.dtype) * np.finfo(A.dtype).eps ** 1.5
        return unit, left, right

    def update(self, progress: bool) -> Array:
        """``−A₂₁ A₁₁⁻¹ A₁₂``."""
        A, (unit, left, right) = self.A, self._scales()
        if self.symmetric:
            pattern = symmetric_pattern(A.indptr, A.indices, self.columns)
        else:
            pattern = general_pattern(A.indptr, A.indices, self.rows, self.columns)
        scales = left[self.rows] * (1 if self.symmetric else unit), right[self.columns]
        matrix = Scaled(pattern, A.data, *scales, unit if self.symmetric else 1.0, self.hermitian)
        kinds = ["ldl" if self.symmetric else "lu"]
        if self.hermitian and (self.A11.diagonal().real > 0).all():
            kinds.insert(0, "cholesky")
        for kind in kinds:
            fronts = _Partial(self.forest, matrix, kind, A.dtype)
            try:
                fronts.factor(progress)
                break
            except Breakdown as failure:
                if kind != "cholesky":
                    index = int(self.columns[failure.column])
                    raise _singular(f"for unknown {index} has no pivot", index) from None
        self._check_pivots(fronts)
        block = fronts.columns.T
        if self.symmetric:
            block += np.triu(fronts.columns.conj() if self.hermitian else fronts.columns, 1)
        block /= left[self.kept, None]
        block /= unit * right[self.kept]
        return block

    def _check_pivots(self, fronts: Multifrontal) -> None:
        panels, taken = fronts.panels(upper=fronts.kind == "lu")
        if fronts.D is None:
            sizes = np.abs(panels.diagonal()) ** (2 if fronts.kind == "cholesky" else 1)
        else:
            blocks = PivotBlocks(fronts.D[taken, 0], fronts.D[taken, 1], self.hermitian)
            sizes = np.abs(blocks.pivots())
        index = int(self.columns[taken[sizes.argmin()]])
        if sizes.min() == 0:
            raise _singular(f"for unknown {index} has no pivot", index)
        if sizes.min() <= 4 * rounding_level(len(sizes), self.A.dtype):
            warn(
                "the block of the eliminated unknowns is singular to working precision, as the "
                f"pivot of unknown {index} shows; keep more unknowns",
                AccuracyWarning,
            )
