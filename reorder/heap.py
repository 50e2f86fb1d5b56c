"""A binary heap of items 0, 1, ... whose keys can fall, for use inside kernels.

``heap[:size]`` holds the items, least key first, and ``slot[item]`` says where each one is.
"""

import numpy as np

from operators.runtime.jit import kernel
from operators.types import Array


@kernel
def rise(heap: Array, slot: Array, key: Array, item: int, place: int) -> None:
    """Settle `item`, from its own slot if its key fell, or from the end if it is new."""
    while place > 0:
        above = heap[np.uintp((place - 1) >> 1)]
        if key[np.uintp(above)] <= key[np.uintp(item)]:
            break
        heap[np.uintp(place)], slot[np.uintp(above)] = above, place
        place = (place - 1) >> 1
    heap[np.uintp(place)], slot[np.uintp(item)] = item, place


@kernel
def pop(heap: Array, slot: Array, key: Array, size: int) -> int:
    """Remove and return the least of `size` items. Its slot becomes -1."""
    least, item = heap[0], heap[size - 1]
    place, child = 0, 1
    while child < size - 1:
        child += key[np.uintp(heap[child + 1])] < key[np.uintp(heap[child])]
        below = heap[np.uintp(child)]
        if key[np.uintp(item)] <= key[np.uintp(below)]:
            break
        heap[np.uintp(place)], slot[np.uintp(below)] = below, place
        place, child = child, 2 * child + 1
    heap[place], slot[item] = item, place
    slot[least] = -1
    return least
