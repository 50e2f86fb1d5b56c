"""Lets small test problems reach our own methods, which `compat` keeps for large ones."""

import contextlib
from unittest import mock

_LIMITS = (
    *("fallback.SMALL", "eigen.modest.MODEST"),
    *("factoring.DENSE", "superlu.FEW_ENTRIES", "superlu._THIN"),
)


@contextlib.contextmanager
def our_methods_only():
    with contextlib.ExitStack() as stack:
        for limit in _LIMITS:
            stack.enter_context(mock.patch(f"krylov.compat.{limit}", -1))
        yield


ROUTES = {"by size": contextlib.nullcontext, "ours": our_methods_only}
