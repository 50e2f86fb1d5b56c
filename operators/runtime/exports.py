"""Lazy public names, so that importing a package loads only what a program uses."""

import ast
import importlib
import importlib.util
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

from operators.runtime.calls import explain_class, explained, is_explained

_published: dict[FunctionType, Callable[..., object]] = {}


class _LazyPackage(ModuleType):
    _homes: dict[str, tuple[str, str]]
    _explains: bool

    def __getattr__(self, name: str) -> Any:
        if name not in self._homes:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        home, original = self._homes[name]
        if home == self.__name__:
            value = importlib.import_module(f"{home}.{original}")
        else:
            value = getattr(importlib.import_module(home), original)
        vars(self)[name] = self._publish(name, value) if self._explains else value
        return vars(self)[name]

    def _publish(self, name: str, value: object) -> object:
        if isinstance(value, type):
            explain_class(value)
        elif isinstance(value, FunctionType) and not is_explained(value):
            public = explained(value)
            # Its home keeps the bare function, so pickle must look for this one here.
            public.__module__, public.__qualname__ = self.__name__, name
            return _published.setdefault(value, public)
        return value

    def __setattr__(self, name: str, value: object) -> None:
        # Importing the submodule precond.amg must not hide the function precond.amg.
        if not (isinstance(value, ModuleType) and name in self._homes):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted(self.__all__)


def export_lazily(package: str, *, explain: bool = True) -> list[str]:
    """Turn the imports under a package's ``if TYPE_CHECKING:`` into lazy attributes.

    One list then serves readers, type checkers and the interpreter. Returns the names.
    With `explain`, a wrong call of any of them gets advice (see `calls`).
    """
    module: Any = sys.modules[package]
    homes: dict[str, tuple[str, str]] = {}
    for block in ast.parse(module.__spec__.loader.get_source(package)).body:
        for line in block.body if isinstance(block, ast.If) else ():
            if isinstance(line, ast.ImportFrom) and line.module:
                for alias in line.names:
                    if alias.name == "*":
                        inner = importlib.import_module(line.module)
                        homes |= {n: (line.module, n) for n in getattr(inner, "__all__", ())}
                    else:
                        homes[alias.asname or alias.name] = (line.module, alias.name)
    for name in homes:
        vars(module).pop(name, None)
    module._homes, module._explains = homes, explain
    module.__class__ = _LazyPackage
    return sorted(homes)
