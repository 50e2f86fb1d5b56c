"""Which eigenvalues or singular values a caller asks for."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from operators.core.checks import as_count

Selector = Callable[[complex], bool] | ArrayLike
"""A test of one eigenvalue, or a mask over all of them."""


def _pair(value: tuple[float, float], name: str, parts: str) -> tuple[float, float]:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise TypeError(f"{name} must be a pair ({parts}), got {value!r}")
    return value[0], value[1]


def as_index(index: tuple[int, int], count: int) -> tuple[int, int]:
    """The first and the last of some consecutive positions among `count`."""
    first, last = (as_count(end, "index") for end in _pair(index, "index", "first, last"))
    if not first <= last < count:
        raise ValueError(f"index needs first <= last < {count}, got {index!r}")
    return first, last


def as_interval(interval: tuple[float, float]) -> tuple[float, float]:
    """The ends of an interval, which may be infinite."""
    low, high = map(float, _pair(interval, "interval", "low, high"))
    if not low < high:
        raise ValueError(f"interval needs low < high, got {interval!r}")
    return low, high


class Subset(NamedTuple):
    """Positions first to last, or the values in (low, high], or with neither, everything."""

    positions: tuple[int, int] | None
    interval: tuple[float, float] | None

    @classmethod
    def checked(
        cls, index: tuple[int, int] | None, interval: tuple[float, float] | None, count: int
    ) -> "Subset":
        """From the arguments of a public function."""
        if index is not None and interval is not None:
            raise ValueError("give index or interval, not both")
        return cls(
            None if index is None else as_index(index, count),
            None if interval is None else as_interval(interval),
        )

    @property
    def is_partial(self) -> bool:
        """Whether anything may be left out."""
        return self.positions is not None or self.interval is not None

    def among(self, values: np.ndarray) -> slice | np.ndarray:
        """An index that picks the subset from all the values."""
        if self.positions is not None:
            return slice(self.positions[0], self.positions[1] + 1)
        if self.interval is not None:
            wide = values.astype(np.float64)
            return (self.interval[0] < wide) & (wide <= self.interval[1])
        return slice(None)

    def scaled(self, scale: float) -> "Subset":
        """The same subset of the values divided by `scale`."""
        if self.interval is None:
            return self
        low, high = (end / scale for end in self.interval)
        return Subset(None, (low, max(high, math.nextafter(low, math.inf))))


def chosen(select: Selector, values: np.ndarray) -> np.ndarray:
    """LAPACK's logicals, from a mask over `values` or a function that makes one of them."""
    mask = np.asarray([bool(select(value)) for value in values] if callable(select) else select)
    if mask.shape != values.shape or (mask.size and mask.dtype != bool):
        raise ValueError(
            f"select must be a function of an eigenvalue, or {len(values)} booleans; got an array "
            f"of shape {mask.shape} and dtype {mask.dtype}"
        )
    return mask.astype(np.int32)
