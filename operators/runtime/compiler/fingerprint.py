"""What a kernel's machine code depends on, read from the objects in memory and not from files."""

import enum
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import TypeGuard

import numpy as np

# Their versions stand for their code.
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}
_PLAIN = int | float | complex | str | bytes | slice | range | np.generic | np.dtype | None
_changed: set[FunctionType] = set()


def _is_library(module: str | None) -> bool:
    return (module or "builtins").partition(".")[0] in _LIBRARIES


def _is_our_module(value: object) -> TypeGuard[ModuleType]:
    return isinstance(value, ModuleType) and not _is_library(value.__name__)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _functions_of(module: str) -> Iterator[FunctionType]:
    for value in list(vars(sys.modules[module]).values()):
        members = vars(value).values() if isinstance(value, type) else [value]
        for member in members:
            if isinstance(member, FunctionType) and member.__module__ == module:
                yield member


def _describe(value: object, reach: Callable[[FunctionType], None]) -> str:
    """Text that changes whenever `value` does. Functions are named, and passed to `reach`."""
    if isinstance(value, enum.Enum):
        return _describe((type(value), value.name), reach)
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple | list):
        return _describe(type(value), reach) + str([_describe(item, reach) for item in value])
    if isinstance(value, set | frozenset):
        return str(sorted(_describe(item, reach) for item in value))
    if isinstance(value, dict):
        return str(sorted(f"{key}:{_describe(item, reach)}" for key, item in value.items()))
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, type):
        members = {name: m.value for name, m in getattr(value, "__members__", {}).items()}
        fields = getattr(value, "_fields", ""), getattr(value, "_field_defaults", "")
        return f"{value.__module__}.{value.__qualname__}{fields}{members}"
    if isinstance(value, functools.partial):
        return _describe((value.func, value.args, value.keywords), reach)
    if hasattr(value, "py_func") and hasattr(value, "targetoptions"):
        reach(value.py_func)
        return value.py_func.__qualname__ + _describe(value.targetoptions, reach)
    function = getattr(value, "_defn", value)  # the Python side of an intrinsic
    if isinstance(function, FunctionType) and not _is_library(function.__module__):
        # Overloads and data models are registered from the side, so take their whole module.
        for neighbour in (function, *_functions_of(function.__module__)):
            reach(neighbour)
    if isinstance(name := getattr(function, "__name__", None), str):
        return name
    if type(value).__module__.startswith(("numba.core.types", "llvmlite.ir.types")):
        return f"{value}{getattr(value, 'sig', '')}"  # a C function has a signature
    return type(value).__name__


@functools.cache
def _own_part(function: FunctionType) -> tuple[str, list[FunctionType]]:
    """A function's code and the values that it reads, and the functions that it refers to."""
    codes = list(_codes(function.__code__))
    names = [name for code in codes for name in code.co_names]
    read = [function.__globals__.get(name) for name in names]
    modules = [value for value in read if _is_our_module(value)]
    for module in modules:  # which grows, for a constant such as package.module.NAME
        found = [vars(module)[name] for name in names if name in vars(module)]
        read += found
        modules += [v for v in found if _is_our_module(v) and v not in modules]
    read += [cell.cell_contents for cell in function.__closure__ or ()]
    listings = [
        (
            code.co_code,
            code.co_exceptiontable,
            code.co_varnames[: code.co_argcount],
            [c for c in code.co_consts if c is None or c is not function.__doc__],
        )
        for code in codes
    ]
    defaults = function.__defaults__, function.__kwdefaults__
    whole = (function.__module__, function.__qualname__, defaults, listings, names)
    reached: list[FunctionType] = []
    return _describe((whole, read), reached.append), reached


def _reached(roots: list[FunctionType]) -> Iterator[FunctionType]:
    pending, seen = list(roots), set()
    while pending:
        if (function := pending.pop()) not in seen:
            seen.add(function)
            yield function
            pending += _own_part(function)[1]


def fingerprint(*roots: object) -> str:
    """A digest of `roots`, and of the code and constants of every function that they reach.

    Paths, file times, comments and annotations play no part.
    """
    functions: list[FunctionType] = []
    digest = hashlib.sha256(_describe(roots, functions.append).encode())
    for function in _reached(functions):
        digest.update(_own_part(function)[0].encode())
    return digest.hexdigest()[:32]


def is_unchanged(*roots: object) -> bool:
    """Whether all that `roots` reach has kept the values that `fingerprint` first saw.

    Callees are compiled once, so after a constant has been rebound, by a test or by reloading a
    module, nobody can tell which value the code holds. That stays so if it is bound back.
    """
    functions: list[FunctionType] = []
    _describe(roots, functions.append)
    functions = list(_reached(functions))
    _changed.update(f for f in functions if _own_part.__wrapped__(f) != _own_part(f))
    return _changed.isdisjoint(functions)
