"""Puts our solvers behind SciPy's names, for a whole program.

Clients keep SciPy's functions in globals, class attributes, default arguments and closures, and
compare them with ``is``. So no name is rebound: each function object stays where it is, and has
its code exchanged for a stub that calls a `_Switch`.
"""

import inspect
import sys
import threading
import time
from collections.abc import Mapping
from types import FrameType, FunctionType
from typing import NamedTuple, Self

import scipy.sparse.linalg

from krylov import compat
from krylov.compat.fallback import is_ours, is_within

SOLVERS = (
    *("spsolve", "splu", "spilu", "factorized", "spsolve_triangular"),
    *("cg", "minres", "bicg", "bicgstab", "cgs", "qmr", "tfqmr", "gmres", "lgmres", "gcrotmk"),
    *("lsqr", "lsmr", "eigsh", "eigs", "svds", "lobpcg", "expm_multiply", "funm_multiply_krylov"),
)
_CALLED_BY_US = ("scipy.", "pyamg.")


class Usage(NamedTuple):
    """How often a solver was called, and the time that those calls took."""

    calls: int = 0
    seconds: float = 0.0


def _on_our_behalf(frame: FrameType | None) -> bool:
    """Whether the call comes from our own code, directly or through a library that it uses."""
    while frame is not None and is_within(frame, _CALLED_BY_US):
        frame = frame.f_back
    return frame is not None and is_ours(frame)


def _stub(*arguments: object, _switch: "_Switch", **keywords: object) -> object:
    # This code runs with SciPy's globals, so it may use no name of this module.
    return _switch.call(arguments, keywords)


class _Switch:
    """One of SciPy's functions, turned over to ours until `restore`."""

    def __init__(self, name: str, function: FunctionType) -> None:
        self.name, self.usage, self._function = name, Usage(), function
        self._counting = threading.Lock()
        self._original = FunctionType(
            function.__code__, function.__globals__, name, function.__defaults__
        )
        self._original.__kwdefaults__ = function.__kwdefaults__
        self._attributes = vars(function).copy()
        vars(function)["__signature__"] = inspect.signature(function)
        # In this order, a call from another thread finds the defaults that its code needs.
        function.__kwdefaults__ = {**(function.__kwdefaults__ or {}), "_switch": self}
        function.__code__ = _stub.__code__

    def restore(self) -> None:
        self._function.__code__ = self._original.__code__
        self._function.__kwdefaults__ = self._original.__kwdefaults__
        self._function.__dict__ = self._attributes

    def call(self, arguments: tuple[object, ...], keywords: Mapping[str, object]) -> object:
        if _on_our_behalf(sys._getframe(1).f_back):
            return self._original(*arguments, **keywords)
        start = time.perf_counter()
        try:
            return getattr(compat, self.name)(*arguments, **keywords)
        finally:
            spent = time.perf_counter() - start
            with self._counting:
                self.usage = Usage(self.usage.calls + 1, self.usage.seconds + spent)


_switches: list[_Switch] = []
_lock = threading.Lock()


class Installation:
    """What `install` returns. At the end of a ``with`` block it undoes what that call did."""

    def __init__(self, switches: list[_Switch], first: bool) -> None:
        self._before, self._first = {switch: switch.usage for switch in switches}, first

    @property
    def usage(self) -> dict[str, Usage]:
        """The ``calls`` and ``seconds`` of each solver that has been called since `install`."""
        return {
            switch.name: Usage(now.calls - before.calls, now.seconds - before.seconds)
            for switch, before in self._before.items()
            if (now := switch.usage).calls > before.calls
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._first:
            uninstall()


def install() -> Installation:
    """Make the solvers of `scipy.sparse.linalg` run those of `krylov.compat`, in all threads.

    It reaches every reference to them, whether it was imported before this call or after it. It
    lasts until `uninstall`, or in a ``with`` statement until the end of the block. A second call
    changes nothing.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from scipy.sparse.linalg import spsolve
    >>> from krylov import compat
    >>> with compat.install() as installed:
    ...     spsolve(2 * sp.eye_array(2, format="csc"), [2.0, 4.0])
    array([1., 2.])
    >>> installed.usage["spsolve"].calls
    1
    """
    with _lock:
        first = not _switches
        for name in SOLVERS if first else ():
            if function := getattr(scipy.sparse.linalg, name, None):  # an older SciPy lacks some
                function = inspect.unwrap(function)
                # Anything else is a replacement of the program's own, which stays.
                if isinstance(function, FunctionType) and function.__module__.startswith("scipy."):
                    _switches.append(_Switch(name, function))
        return Installation(_switches, first)


def uninstall() -> None:
    """Give SciPy's solvers their own code back. Without an `install` it does nothing.

    Examples
    --------
    >>> from krylov import compat
    >>> _ = compat.install()
    >>> compat.uninstall()
    """
    with _lock:
        while _switches:
            _switches.pop().restore()
