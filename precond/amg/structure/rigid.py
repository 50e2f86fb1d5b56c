"""The rigid-body modes of a structure, from the coordinates of its nodes."""

import itertools

import numpy as np

from operators.core.checks import as_dense_matrix
from operators.runtime.ranks import largest, summed
from operators.types import Array, MatrixLike
from precond.amg.blocks import BlockRows
from precond.amg.structure.survey import drawn


def as_coordinates(coordinates: MatrixLike, n: int) -> Array:
    """A checked copy in double precision."""
    points = as_dense_matrix(coordinates, "coordinates")
    if points.dtype.kind == "c":
        raise TypeError("coordinates must be real")
    if not 1 <= points.shape[1] <= 3 or not min(n, 1) <= len(points) <= n:
        raise ValueError(
            f"coordinates has shape {points.shape}, but needs 1 to 3 columns, and a row for each "
            f"node or for each of the {n:,} unknowns"
        )
    return points.astype(float)


def points_of(coordinates: Array, nodes: Array, vertices: Array) -> Array | None:
    """The position of each unknown in the table `vertices`, or None if that cannot be told.

    Both tables hold the user's numbers. A row for each node, or for each of the vertices, is
    matched to them in the order of their first unknowns.
    """
    n = int(nodes.max(initial=-1)) + 1
    if len(coordinates) == n:
        return coordinates[vertices]
    for table in (nodes, vertices):
        if len(coordinates) == len(table):
            rows = np.empty(n + 1, np.intp)  # the last is for removed components
            order = np.argsort(np.where(table < 0, n, table).min(axis=1))
            rows[table[order]] = np.arange(len(table))[:, None]
            return coordinates[rows[vertices]]
    if n % len(coordinates) == 0:
        return None  # there are several nodes at each point, as if the components were uncoupled
    raise ValueError(
        f"coordinates has {len(coordinates):,} rows, but the matrix shows {len(nodes):,} nodes; "
        f"leave out the fixed nodes, or give a row for each of the {n:,} unknowns"
    )


def _rotations(points: Array, axes: tuple[int, ...]) -> Array:
    """Unit rotations, where component c moves along ``axes[c]``, and any further ones turn."""
    count, size, _ = points.shape
    planes = [(1, 2), (2, 0), (0, 1)] if len(axes) == 3 else [(0, 1)]
    modes = np.zeros((count, size, len(planes)))
    for k, (a, b) in enumerate(planes):
        modes[:, a, k], modes[:, b, k] = -points[:, a, axes[b]], points[:, b, axes[a]]
        if size == len(axes) + len(planes):
            modes[:, len(axes) + k, k] = 1
    return modes.reshape(count * size, len(planes))


def rigid_modes(A: BlockRows, points: Array, present: Array) -> Array | None:
    """Translations and rotations, or None if the nodes have the unknowns of no structure.

    `points` has the shape (nodes, components, axes). Solids have a component for each axis; frames
    and shells have one for each rotation after those. The matrix tells which axis is which.
    """
    size, mask = A.height, present.reshape(-1, 1)
    points = points - summed(A.comm, points[present].sum(axis=0)) / summed(A.comm, present.sum())
    if size == 2 and points.shape[2] == 3:  # a plane mesh, stored with three coordinates
        extent = largest(A.comm, abs(points[present]).max(axis=0, initial=0))
        points = np.delete(points, extent.argmin(), axis=2)
    if size == 6 and points.shape[2] == 2:  # a flat shell
        points = np.pad(points, [(0, 0), (0, 0), (0, 1)])
    dimension = points.shape[2]
    if dimension < 2 or size not in (dimension, dimension * (dimension + 1) // 2):
        return None
    axes = tuple(range(dimension))
    if size == dimension:
        axes = _axes(A, points, mask)
    turns = _rotations(points, axes) * mask
    turns /= largest(A.comm, abs(turns).max(axis=0, initial=np.finfo(float).tiny))
    return np.hstack([np.tile(np.eye(size)[:, :dimension], (A.nodes, 1)) * mask, turns])


def _axes(A: BlockRows, points: Array, mask: Array) -> tuple[int, ...]:
    """The axis of each component: the order under which rotations meet the least force.

    Forces that only a boundary condition or a mass term exerts tell nothing, and are kept small by
    turning about the node of each row.
    """
    size = A.height
    sample = drawn(A.nodes, 200)
    rows, points = A.rows(sample), A.extended(points, 1)
    owners = np.repeat(sample, np.diff(rows.indptr))
    arms = (
        points[rows.indices] - points[owners, mask.reshape(-1, size)[owners].argmax(axis=1), None]
    )

    def force(axes: tuple[int, ...]) -> float:
        turns = _rotations(arms, axes).reshape(len(arms), size, size * (size - 1) // 2)
        forces = np.add.reduceat(np.einsum("irc,ick->irk", rows.data, turns), rows.indptr[:-1])
        return summed(A.comm, float(np.sqrt(abs(forces)).sum()))

    return min(itertools.permutations(range(size)), key=force)
