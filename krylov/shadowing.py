"""Tells users when a module of their own hides one of ours."""

import importlib.util
import sys
from pathlib import Path

SIBLINGS = ("operators", "reorder", "decomp", "precond")


def require_own_packages() -> None:
    """Raise an ImportError that names the file, if one of the four packages is not ours."""
    for name in SIBLINGS:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(importlib.util.find_spec(name), "origin", None)
        own = Path(__file__).parents[1] / name
        if origin is None or Path(origin).parent.resolve() != own.resolve():
            raise ImportError(
                f"krylov needs its own package {name!r}, but that name leads to "
                f"{origin or 'something else'}; rename that module",
                name=name,
                path=origin,
            )


require_own_packages()
