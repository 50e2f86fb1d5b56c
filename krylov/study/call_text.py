"""How to write, in a line of Python, a function that was entered in a study."""

import ast
import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

# Where a function has a shorter public name than that of its module.
_HOMES = ("krylov", "krylov.precond", "krylov.decomp", "krylov.compat", "scipy.sparse.linalg")


class CallText(NamedTuple):
    """An expression for a function, with the import that it needs and its fixed keywords."""

    expression: str
    imports: tuple[str, ...] = ()
    keywords: tuple[str, ...] = ()

    def call(self, *arguments: str) -> str:
        """The call with these further arguments, the positional ones first."""
        return f"{self.expression}({', '.join([*arguments, *self.keywords])})"


def unwrapped(entry: Callable[..., object]) -> tuple[Callable[..., object], Mapping[str, Any]]:
    """The function inside a `partial` of keywords, and those keywords."""
    if isinstance(entry, partial) and not entry.args:
        return entry.func, entry.keywords
    return entry, {}


def home_of(function: object) -> str | None:
    """The package, of ours or SciPy's, that offers `function` under its own name."""
    name, module = getattr(function, "__name__", ""), str(getattr(function, "__module__", ""))
    if not f"{module}.".startswith(("krylov.", "precond.", "decomp.", "scipy.sparse.linalg.")):
        return None
    homes = _HOMES[-1:] if module.startswith("scipy") else _HOMES
    return next((h for h in homes if getattr(sys.modules.get(h), name, None) is function), None)


def call_text_of(entry: Callable[..., object], reference: str) -> CallText:
    """Write `entry` by its name if it has one, and otherwise by `reference`."""
    function, keywords = unwrapped(entry)
    name = getattr(function, "__name__", "")
    bound = hasattr(function, "__self__")
    if bound or not name.isidentifier() or not all(map(_is_literal, keywords.values())):
        return CallText(reference)
    fixed = tuple(f"{key}={value!r}" for key, value in keywords.items())
    if home := home_of(function):
        return CallText(f"{home}.{name}", (f"import {home}",) * home.startswith("scipy"), fixed)
    module = getattr(function, "__module__", "")
    if getattr(sys.modules.get(module), name, None) is not function:
        return CallText(reference)
    return CallText(name, (f"from {module} import {name}",) * (module != "__main__"), fixed)


def _is_literal(value: object) -> bool:
    try:
        ast.literal_eval(repr(value))
    except (ValueError, SyntaxError):
        return False
    return True
