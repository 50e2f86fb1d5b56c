"""How every numba kernel is compiled and cached."""

import contextlib
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import overload


@functools.cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())


def _ingredients(function: Any, seen: set[Any]) -> list[Any]:
    """Checksums of the files that a kernel is compiled from, and the constants that it reads."""
    seen.add(function)
    names = function.__code__.co_names
    found: list[Any] = [_checksum(function.__code__.co_filename)]
    values = [function.__globals__.get(name) for name in names]
    values += [vars(v).get(name) for v in values if isinstance(v, ModuleType) for name in names]
    for value in values:
        callee = getattr(value, "py_func", None) or getattr(value, "_defn", None)
        if isinstance(value, int | float):
            found.append(repr(value))
        elif callee is not None and callee not in seen:
            found += _ingredients(callee, seen)
    return found


class _CheckedCache(FunctionCache):
    """numba's disk cache, made safe for upgrades, many processes, and full or damaged disks."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba watches the kernel's own file alone, and pip leaves old caches in place.
        sources = (_checksum(__file__), *_ingredients(self._py_func, set()))
        return super()._index_key(sig, codegen), sources

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba would first import all of its compiler, which takes longer than importing
            # SciPy. Code that is already compiled needs only the memory manager.
            rtsys.initialize(target_context)
            compiled = self._load_overload(sig, target_context)
        except Exception:  # a damaged file can fail in any way; compiling again is the cure
            return None
        # Two processes that save at once can file one's code under the other's signature.
        if compiled is not None and tuple(compiled.signature.args) != tuple(sig):
            return None
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    with contextlib.suppress(RuntimeError):  # a read-only install has no folder to cache in
        dispatcher._cache = _CheckedCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, free to reorder sums; NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"reassoc", "contract"})


def strict_kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, with arithmetic exactly as written.

    For code whose accuracy rests on the order of operations, and for loops so short that
    vectorizing them costs more than it saves.
    """
    return _compile(function)


def scalar_kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use with fused multiply-adds, but keep sums in order.

    Sparse rows are mostly too short for vector gathers to pay.
    """
    return _compile(function, fastmath={"contract"})


@kernel
def span(start: int, stop: int) -> range:
    """An unsigned range: indexing with it skips the wraparound test, so loops vectorize."""
    return range(np.uintp(start), np.uintp(stop))


@kernel
def abs2(value: Any) -> float:
    """The squared modulus of a real or complex number, in double precision."""
    real, imag = np.float64(value.real), np.float64(value.imag)
    return real * real + imag * imag


def inner(a: Any, b: Any) -> Any:
    """conj(a)·b in double precision, where single could overflow or underflow."""
    return np.conj(a) * b


@overload(inner, jit_options={"fastmath": {"reassoc", "contract"}}, strict=False)
def _inner_in_kernels(a: Any, b: Any) -> Callable[..., Any]:
    if isinstance(a, numba.types.Complex) or isinstance(b, numba.types.Complex):
        return lambda a, b: np.conj(np.complex128(a)) * np.complex128(b)
    return lambda a, b: np.float64(a) * np.float64(b)
