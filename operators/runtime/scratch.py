"""Work vectors that an operator keeps, so that applying it allocates nothing."""

import threading
from collections.abc import Hashable

import numpy as np


class Scratch(threading.local):
    """Buffers by key, separate for each Python thread and left out of pickles."""

    def __init__(self) -> None:
        self._buffers: dict[Hashable, np.ndarray] = {}

    def like(self, x: np.ndarray, length: int, key: Hashable = 0) -> np.ndarray:
        """An array with `length` rows, and the dtype and columns of `x`. Blocks are not kept."""
        if x.ndim > 1:
            return np.empty((length, x.shape[1]), x.dtype)
        buffer = self._buffers.get(key)
        if buffer is None or len(buffer) < length or buffer.dtype != x.dtype:
            buffer = self._buffers[key] = np.empty(length, x.dtype)
        return buffer[:length]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Scratch, ()
