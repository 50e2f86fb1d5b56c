"""LAPACK from Python, in place, including the routines that SciPy does not wrap."""

import ctypes
import functools
from collections.abc import Callable
from types import EllipsisType
from typing import Any

import numpy as np

from operators.runtime.blas import routine_address

WORK = ...
"""Stands for a work array and its length, which the routine is asked for first."""

Argument = np.ndarray | str | float | EllipsisType | None

_PREFIXES = {"f": "s", "d": "d", "F": "c", "D": "z"}
_REAL_NAMES = {"he": "sy", "un": "or"}


@functools.cache
def _function(routine: str, dtype: np.dtype) -> Callable[..., None]:
    if dtype.kind == "f":
        routine = _REAL_NAMES.get(routine[:2], routine[:2]) + routine[2:]
    name = _PREFIXES[dtype.char] + routine
    return ctypes.CFUNCTYPE(None)(routine_address(name))


def _references(argument: Argument, dtype: np.dtype) -> list[Any]:
    if isinstance(argument, np.ndarray):
        if not argument.flags.f_contiguous or (argument.ndim == 2 and argument.dtype != dtype):
            raise ValueError("LAPACK needs matrices of one dtype, in Fortran order")
        leading = _references(max(1, len(argument)), dtype) if argument.ndim == 2 else []
        return [ctypes.c_void_p(argument.ctypes.data), *leading]
    if isinstance(argument, str):
        return [argument.encode()]
    if isinstance(argument, int | np.integer):
        return [ctypes.byref(ctypes.c_int(int(argument)))]
    real = ctypes.c_float if dtype.char in "fF" else ctypes.c_double
    return [None if argument is None or argument is ... else ctypes.byref(real(argument))]


def call(routine: str, *arguments: Argument) -> int:
    """Run a routine with its arguments in Fortran's order, and return its `info`.

    The arrays choose the prefix, and turn a complex name (hetrf, unmqr) into its real one. A
    matrix stands for itself and its leading dimension. Integer arrays must be int32.
    """
    arrays = [a for a in arguments if isinstance(a, np.ndarray) and a.dtype.kind in "fc"]
    dtype, info = np.result_type(*arrays), integers(1)

    def run(work: np.ndarray, length: int) -> None:
        given = [b for a in (*arguments, info) for b in ((work, length) if a is WORK else (a,))]
        _function(routine, dtype)(*(r for a in given for r in _references(a, dtype)))

    work = np.ones(1, dtype)
    if any(a is WORK for a in arguments):
        run(work, -1)
        # Single precision may have rounded the length down.
        work = np.empty(int(work[0].real * (1 + 1e-6)) + 1, dtype)
    run(work, len(work))
    if info[0] < 0:
        raise ValueError(f"LAPACK's {routine} refused its argument {-info[0]}")
    return int(info[0])


def integers(length: int) -> np.ndarray:
    """Zeros of LAPACK's integer and logical type."""
    return np.zeros(length, np.int32)


def adjoint_letter(a: np.ndarray, adjoint: bool = True) -> str:
    """The option that asks for the conjugate transpose, or for the matrix as it is."""
    return ("C" if a.dtype.kind == "c" else "T") if adjoint else "N"


def eigenvalue_arrays(a: np.ndarray) -> list[np.ndarray]:
    """Room for eigenvalues: real routines return their two parts separately."""
    return [np.zeros(len(a), a.dtype) for _ in range(1 if a.dtype.kind == "c" else 2)]


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """The complex numbers that a routine left in `eigenvalue_arrays`."""
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
