"""Tells when numba compiles a kernel, or loads one from its cache."""

import threading
from collections.abc import Callable

from numba.core import event

_LOCK = "numba:compiler_lock"  # held for either


class CompileListener(event.Listener):
    """Calls `start` and `end` around each compilation in the thread that made this listener.

    Compilations nest, and so do the calls.
    """

    def __init__(self, start: Callable[[], None], end: Callable[[], None]) -> None:
        self._start, self._end, self._thread = start, end, threading.get_ident()

    def attach(self) -> None:
        event.register(_LOCK, self)

    def detach(self) -> None:
        event.unregister(_LOCK, self)

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            self._start()

    def on_end(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            self._end()
