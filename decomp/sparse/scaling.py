"""What the values say before elimination: scalings that round nothing, and likely pivots."""

from typing import NamedTuple

import numpy as np

from decomp.sparse.fronts.pivoting import THRESHOLD
from decomp.sparse.triangles.panels import ranges
from operators.forms.csr import CSR
from operators.runtime.jit import kernel, scalar_kernel, span
from operators.runtime.threads import Parallel
from operators.types import Array


def rounding_level(n: int, dtype: np.dtype) -> float:
    """The relative size up to which a pivot may be nothing but rounding error."""
    eps = float(np.finfo(dtype).eps)
    return eps * min(n, eps**-0.2)


class RowSizes(NamedTuple):
    """Of each row's entries, measured as |re| + |im|."""

    largest: Array
    total: Array
    diagonal: Array


def row_sizes(A: CSR, column_scale: Array | None = None) -> RowSizes:
    """The sizes of the rows of a square matrix, once its columns are scaled."""
    sizes = np.empty((3, A.shape[0]))
    scale = np.ones(A.shape[1]) if column_scale is None else column_scale
    _measure_rows.chunked(A.shape[0], 4 * A._grain, A.indptr, A.indices, A.data, scale, sizes)
    return RowSizes(*sizes)


@Parallel
@scalar_kernel
def _measure_rows(
    start: int, stop: int, indptr: Array, indices: Array, data: Array, scale: Array, sizes: Array
) -> None:
    for i in span(start, stop):
        largest = total = diagonal = 0.0
        for e in span(indptr[i], indptr[i + np.uintp(1)]):
            j = np.uintp(indices[e])
            size = abs(data[e].real) * scale[j] + abs(data[e].imag) * scale[j]
            largest, total = max(largest, size), total + size
            diagonal = size if j == i else diagonal
        sizes[0, i], sizes[1, i], sizes[2, i] = largest, total, diagonal


def inverse_power(sizes: Array, dtype: np.dtype) -> Array:
    """Powers of two that take `sizes` to between 1/2 and 1, as far as `dtype` reaches."""
    info = np.finfo(dtype)
    exponents = np.clip(-np.frexp(sizes)[1], info.minexp, info.maxexp - 2)
    return np.ldexp(info.dtype.type(1), exponents)


def row_scaling(sizes: RowSizes, dtype: np.dtype) -> Array:
    """Factors that give every row a sum near 1.

    By its largest entry a dense row would outweigh the others as it gathers their updates, and
    every pivot would be delayed until that row could take it.
    """
    return inverse_power(np.minimum(sizes.total, np.finfo(float).max), dtype)


def most_dominant_sizes(A: CSR, plain: RowSizes, equilibrating: Array) -> RowSizes:
    """The sizes under the column units that leave the diagonal strongest.

    The size of a diagonal entry may come from its row, from its column, or from both alike.
    `equilibrating` scales cannot tell these apart if the units change from region to region.
    """
    units = np.clip(plain.diagonal, 1e-150, 1e150)
    scales = equilibrating, units**-0.5, 1 / units
    candidates = [plain, *(row_sizes(A, scale / scale.max()) for scale in scales)]

    def strength(sizes: RowSizes) -> float:
        with np.errstate(all="ignore"):
            return np.log(np.fmax(sizes.diagonal / sizes.total, 1e-300)).sum()

    best = max(candidates, key=strength)
    if (best.diagonal < THRESHOLD * best.largest).any():
        return max(best, row_sizes(A, _mirroring_scales(A, units)), key=strength)
    return best


def _mirroring_scales(A: CSR, diagonal: Array) -> Array:
    """Column scales that, with those of the rows, make mirrored entries alike along a tree.

    Unlike an equilibration, they come out the same in whatever units the matrix is given.
    """
    from scipy.sparse import csgraph

    moduli = abs(A._view())
    mutual = (moduli > 0).multiply(moduli.T > 0)
    roots = np.unique(csgraph.connected_components(mutual)[1], return_index=True)[1]
    parents = csgraph.dijkstra(mutual, True, roots, True, True, min_only=True)[1]
    parents[roots], nodes = roots, np.arange(len(parents))
    tilts = np.log(moduli[nodes, parents], dtype=float) - np.log(moduli[parents, nodes])
    while (parents[parents] != parents).any():  # sum along the paths, in ever longer jumps
        tilts, parents = tilts + tilts[parents], parents[parents]
    logs = (tilts - np.log(diagonal)) / 2
    return np.exp(np.maximum(logs - logs.max(), -345))


def symmetric_scaling(A: CSR) -> tuple[float, Array]:
    """A unit u and factors s such that each row's largest u·sᵢ·aᵢⱼ·sⱼ is near 1 (Ruiz, 2001)."""
    largest = np.minimum(row_sizes(A).largest, np.finfo(float).max)
    unit = float(inverse_power(largest.max(initial=0), A.dtype))
    scale, largest = np.ones(A.shape[0]), largest * unit
    for _ in range(12):
        step = inverse_power(np.sqrt(largest), A.dtype)
        if (step == 1).all():
            break
        scale *= step
        largest = row_sizes(A, unit * scale).largest * scale
    return unit, scale


def pattern_symmetry(A: CSR) -> float:
    """The share of the entries off the diagonal whose mirror images are stored too."""
    off_diagonal, mirrored = _count_mirrored(A.indptr, A.indices, A.indptr.copy())
    return mirrored / off_diagonal if off_diagonal else 1.0


@kernel
def _count_mirrored(indptr: Array, indices: Array, cursor: Array) -> tuple[int, int]:
    """Count the entries off the diagonal, and those of them that have a mirror image."""
    off_diagonal = mirrored = 0
    for i in range(len(indptr) - 1):
        for e in span(indptr[i], indptr[i + 1]):
            j = indices[e]
            off_diagonal += j != i
            while j > i and cursor[j] < indptr[j + 1] and indices[cursor[j]] <= i:
                mirrored += 2 * (indices[cursor[j]] == i)
                cursor[j] += 1
    return off_diagonal, mirrored


def needs_matching(A: CSR, symmetry: float) -> bool:
    """Whether the rows should be permuted to bring larger entries to the diagonal.

    That would spoil a symmetric pattern, where it is cheaper to delay a minority of pivots.
    """
    sizes = row_sizes(A)
    weak = int(np.count_nonzero(sizes.diagonal <= 0.01 * sizes.largest))
    return weak > 0 and (weak > A.shape[0] / 2 or symmetry < 0.5)


def forced_pairs(A: CSR) -> tuple[Array, Array]:
    """Pairs of variables whose rows are both ruled by the entry that joins them.

    They make good pivots only together, so an ordering that parts them delays both.
    """
    sizes = row_sizes(A)
    weak = np.flatnonzero(sizes.diagonal <= THRESHOLD * sizes.largest)
    lengths = np.diff(A.indptr)[weak]
    rows, entries = np.repeat(weak, lengths), ranges(A.indptr[weak], lengths)
    values = A.data[entries]
    large = np.abs(values.real) + np.abs(values.imag) > sizes.largest[rows] / 2
    rows, large = rows[large], entries[large]
    alone = np.bincount(rows)[rows] == 1
    rows, columns = rows[alone], A.indices[large[alone]]
    partner = np.full(A.shape[0], -1)
    partner[rows] = columns
    chosen = (rows < columns) & (partner[columns] == rows)
    return rows[chosen], columns[chosen]
