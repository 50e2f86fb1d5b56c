"""Lazy public names, so that importing a package loads only what a program uses."""

import ast
import importlib
import importlib.util
import sys
from types import ModuleType
from typing import Any


class _LazyPackage(ModuleType):
    _homes: dict[str, tuple[str, str]]

    def __getattr__(self, name: str) -> Any:
        if name not in self._homes:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        home, original = self._homes[name]
        if home == self.__name__:
            value = importlib.import_module(f"{home}.{original}")
        else:
            value = getattr(importlib.import_module(home), original)
        vars(self)[name] = value
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the submodule precond.amg must not hide the function precond.amg.
        if not (isinstance(value, ModuleType) and name in self._homes):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted(self.__all__)


def export_lazily(package: str) -> list[str]:
    """Turn the imports under a package's ``if TYPE_CHECKING:`` into lazy attributes.

    One list then serves readers, type checkers and the interpreter. Returns the names.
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
    module._homes = homes
    module.__class__ = _LazyPackage
    return sorted(homes)


def names_from(package: Any, folder: str) -> list[str]:
    """The public names of a lazy package that are defined below `folder`, without loading them."""
    return sorted(name for name, (home, _) in package._homes.items() if home.startswith(folder))
