"""From a stencil on a grid to a sparse matrix."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import as_count, as_numbers, require_finite
from operators.runtime.memory import require_memory
from operators.types import DTypeLike

Grid = tuple[int, ...]
Offset = tuple[int, ...]
Seed = int | np.random.Generator | None


def as_grid(grid: ArrayLike, dimensions: tuple[int, ...] = (1, 2, 3)) -> Grid:
    """`grid` as a tuple of positive sizes; a single number is a line."""
    sizes = tuple(as_count(size, "each size in grid", 1) for size in np.ravel(grid).tolist())
    if len(sizes) not in dimensions:
        allowed = " or ".join(map(str, dimensions))
        raise ValueError(f"grid must have {allowed} sizes, such as (100, 100); got {grid!r}")
    require_memory(60.0 * math.prod(sizes), f"a matrix on the grid {sizes}", "use a smaller grid")
    return sizes


def as_field(values: ArrayLike, shape: tuple[int, ...], name: str) -> np.ndarray:
    """Finite real `values` that broadcast to `shape`, as a view of that shape."""
    field = as_numbers(values, name)
    if field.dtype.kind == "c":
        raise TypeError(f"{name} must be real")
    require_finite(np.atleast_1d(field), name)
    try:
        return np.broadcast_to(field.astype(float, copy=False), shape)
    except ValueError:
        raise ValueError(f"{name} has shape {field.shape}, but {shape} is needed") from None


def star(dimension: int) -> list[Offset]:
    """The offsets of a point and of its neighbours along the axes."""
    units = np.eye(dimension, dtype=int)
    return [(0,) * dimension, *map(tuple, np.vstack([units, -units]).tolist())]


def having_neighbour(offset: Iterable[int]) -> tuple[slice, ...]:
    """The part of a grid whose points have a neighbour at `offset`."""
    return tuple(slice(1 if step < 0 else None, -1 if step > 0 else None) for step in offset)


def assemble(
    grid: Grid,
    offsets: Iterable[Offset],
    entries: Callable[[Offset], ArrayLike],
    dtype: DTypeLike = float,
    block_size: int = 1,
) -> sp.csr_array:
    """The matrix that couples each point p to p + offset with weight ``entries(offset)[p]``.

    One offset is written at a time, so the only work space is a few vectors.
    """
    offsets, points = sorted(offsets), math.prod(grid)
    index = np.int32 if points * len(offsets) * block_size**2 < 2**31 else np.int64
    counts = np.zeros(grid, index)
    for offset in offsets:
        counts[having_neighbour(offset)] += 1
    indptr = np.zeros(points + 1, index)
    np.cumsum(counts, out=indptr[1:])

    block = (block_size, block_size) if block_size > 1 else ()
    data, indices = np.empty((indptr[-1], *block), dtype), np.empty(indptr[-1], index)
    numbers = np.arange(points, dtype=index).reshape(grid)
    cursor = indptr[:-1].astype(np.intp).reshape(grid)
    for offset in offsets:
        here, there = having_neighbour(offset), having_neighbour(-step for step in offset)
        indices[cursor[here]] = numbers[there]
        data[cursor[here]] = np.broadcast_to(entries(offset), grid + block)[here]
        cursor[here] += 1
    container = sp.bsr_array if block else sp.csr_array
    return container((data, indices, indptr), shape=(points * block_size,) * 2).tocsr()
