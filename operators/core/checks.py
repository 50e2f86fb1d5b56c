"""Checks made once at the door, because kernels make none."""

import cmath
import math
import operator
from collections.abc import Collection, Sequence
from typing import SupportsFloat, SupportsIndex, cast

import numpy as np

from operators.runtime.jit import kernel, span
from operators.runtime.threads import Parallel
from operators.types import DTypeLike, MatrixLike, ScalarLike

DTYPES = tuple(map(np.dtype, (np.float32, np.float64, np.complex64, np.complex128)))


def float_dtype(dtype: DTypeLike, name: str = "the matrix") -> np.dtype:
    """The one of the four supported dtypes that holds values of `dtype`."""
    dtype = np.dtype(dtype)
    if dtype.kind in "biu":
        return DTYPES[1]
    if dtype.kind not in "fc":
        raise TypeError(f"{name} must hold real or complex numbers, not {dtype}")
    promoted = np.promote_types(dtype, np.float32)
    if promoted not in DTYPES:
        raise TypeError(
            f"{name} has dtype {dtype}, and extended precision is not supported; "
            "convert it to float64 or complex128"
        )
    return np.dtype(promoted.char)


def as_numbers(values: object, name: str) -> np.ndarray:
    """`values` as an array of a supported dtype, in whatever layout it came."""
    if type(values) is np.ndarray and values.dtype in DTYPES:
        return values
    if hasattr(values, "toarray"):
        values = values.toarray()
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    return array.astype(float_dtype(array.dtype, name), copy=False)


def for_kernels(array: np.ndarray, dtype: DTypeLike | None = None) -> np.ndarray:
    """`array` in the one layout that kernels are compiled for; it may share memory.

    Read-only input is copied too, because numba would compile every kernel again for it.
    """
    if array.flags.carray and (dtype is None or array.dtype == dtype):
        return array
    return np.array(array, dtype=dtype, order="C")


@Parallel
@kernel
def _count_non_finite(start: int, stop: int, values: np.ndarray) -> int:
    count = 0
    for i in span(start, stop):
        count += not abs(values[i]) < np.inf
    return count


def all_finite(array: np.ndarray) -> bool:
    """Whether `array` has no NaN and no infinity."""
    if array.size < 1 << 17 or not array.flags.carray or array.dtype not in DTYPES:
        return bool(np.isfinite(array).all())
    parts = array.reshape(-1).view(array.real.dtype)
    return _count_non_finite(parts.size, parts) == 0


def require_finite(array: np.ndarray, name: str) -> None:
    """Raise an error that locates the first NaN or infinity."""
    if not all_finite(array):
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        place = where[0] if len(where) == 1 else where
        raise ValueError(f"{name} is not finite: it has {array[where]} at index {place}")


def as_vectors(values: MatrixLike, length: int, name: str) -> np.ndarray:
    """A finite vector of `length` entries, or a block of such columns; it may share memory."""
    array = as_numbers(values, name)
    if array.ndim not in (1, 2) or array.shape[0] != length:
        raise ValueError(
            f"{name} has shape {array.shape}, but the matrix needs ({length},) or ({length}, k)"
        )
    require_finite(array, name)
    return array


def as_dense_matrix(values: MatrixLike, name: str) -> np.ndarray:
    """A finite array of two dimensions; it may share memory."""
    array = as_numbers(values, name)
    if array.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, got shape {array.shape}")
    require_finite(array, name)
    return array


def as_scalar(value: ScalarLike, name: str) -> complex:
    """`value` as a finite float or complex number."""
    if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "biufc":
        raise TypeError(f"{name} must be a number, got {type(value).__name__}; @ multiplies")
    if not cmath.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return complex(value) if np.iscomplexobj(value) else float(np.real(value))


def as_count(value: object, name: str, least: int = 0) -> int:
    """`value` as an integer of at least `least`."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)  # people write maxiter=1e4
    try:
        count = operator.index(cast(SupportsIndex, value))
    except TypeError:
        raise TypeError(f"{name} must be an integer, got {value!r}") from None
    if count < least:
        raise ValueError(f"{name} must be at least {least}, got {count}")
    return count


def as_tolerance(value: object, name: str) -> float:
    """`value` as a finite float that is not negative."""
    try:
        tolerance = float(cast(SupportsFloat, value))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a real number, got {value!r}") from None
    if not 0 <= tolerance < math.inf:
        raise ValueError(f"{name} must be finite and not negative, got {value!r}")
    return tolerance


def as_shape(shape: Sequence[int]) -> tuple[int, int]:
    """`shape` as a pair of sizes."""
    if not hasattr(shape, "__len__") or len(shape) != 2:
        raise ValueError(f"an operator's shape must be (rows, columns), got {shape!r}")
    return as_count(shape[0], "the number of rows"), as_count(shape[1], "the number of columns")


def require_choice(value: object, choices: Collection[object], name: str) -> None:
    """Raise an error that lists `choices` unless `value` is among them."""
    if not isinstance(value, str | int | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def require_square(shape: tuple[int, ...], who: str) -> int:
    """The order of a square matrix."""
    if shape[0] != shape[1]:
        raise ValueError(f"{who} needs a square matrix, got shape {shape}")
    return shape[0]
