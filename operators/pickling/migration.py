"""Opens the pickles of release 0.1.0, which name classes and functions by their modules.

`released_names.json` lists those modules, and gives a kind or a public name for each name in them.
Neither depends on where the code is today, so that file never changes. A listed module that is
gone imports as an empty one, and any listed module answers for the names that it has lost.
"""

import functools
import json
import pkgutil
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

from operators.pickling.kinds import class_of, public

RELEASED: dict[str, dict[str, str]] = json.loads(
    pkgutil.get_data(__package__, "released_names.json") or b""
)


def _released(module: str, name: str) -> object:
    if name not in RELEASED[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    sort, target = RELEASED[module][name].split()
    return class_of(target) if sort == "kind" else public(target)


class _Loader:
    """Adds the lost names to a new module, and leaves the rest to its own loader, if it has one."""

    def __init__(self, own: object) -> None:
        self._own = own

    def __getattr__(self, name: str) -> object:
        return getattr(self._own, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        vars(module)["__getattr__"] = functools.partial(_released, spec.name)
        vars(spec)["loader"] = self._own or self
        return module

    def exec_module(self, module: ModuleType) -> None:
        """A module that is gone has no code to run."""


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in RELEASED or target is not None:
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _Finder))
        specs = (finder.find_spec(name, path) for finder in others if hasattr(finder, "find_spec"))
        spec = next(filter(None, specs), None) or ModuleSpec(name, None, is_package=True)
        vars(spec)["loader"] = _Loader(spec.loader)
        return spec


def install() -> None:
    """Let the import system, which pickle asks for every name, find the released ones."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
