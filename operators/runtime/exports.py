"""Lazy public names, so that importing a package loads only what a program uses."""

import dis
import importlib
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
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


def _guarded_imports(code: CodeType) -> Iterator[tuple[str, str, str]]:
    """The module, name and alias of each import under ``if TYPE_CHECKING:``.

    They are read from the compiled code, since a frozen program has no source.
    """
    guarded, end, home, name, constant = False, -1, "", "", None
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_NAME" and step.argval == "TYPE_CHECKING":
            guarded = True
        elif guarded and step.opname.startswith("POP_JUMP"):
            guarded, end = False, step.argval
        elif step.offset >= end:
            continue
        elif step.opname == "LOAD_CONST":
            constant = step.argval
        elif step.opname == "IMPORT_NAME":
            home = step.argval
            if constant == ("*",):
                names = getattr(importlib.import_module(home), "__all__", ())
                yield from ((home, each, each) for each in names)
        elif step.opname == "IMPORT_FROM":
            name = step.argval
        elif step.opname == "STORE_NAME" and name:
            yield home, name, step.argval
            name = ""


def export_lazily(package: str, *, explain: bool = True) -> list[str]:
    """Turn the imports under a package's ``if TYPE_CHECKING:`` into lazy attributes.

    One list then serves readers, type checkers and the interpreter. Returns the names.
    With `explain`, a wrong call of any of them gets advice (see `calls`).
    """
    module: Any = sys.modules[package]
    code = sys._getframe(1).f_code  # that of the package, which is calling
    homes = {alias: (home, name) for home, name, alias in _guarded_imports(code)}
    for name in homes:
        vars(module).pop(name, None)
    module._homes, module._explains = homes, explain
    module.__class__ = _LazyPackage
    return sorted(homes)
