"""Time without the compiler's share, and a limit on it."""

import contextlib
import ctypes
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from typing import Self

from operators.runtime.compiler.listener import CompileListener


class OutOfTime(BaseException):
    """Ends a contestant's run. It is no Exception, so that the contestant does not catch it."""


class Clock:
    """A stopwatch for a ``with`` block. It stands still while numba compiles, and in `paused`."""

    def __init__(self) -> None:
        self._start, self._depth = time.perf_counter(), 0
        self._thread = threading.get_ident()
        self._held: float | None = None
        self.compiling = 0.0
        self._listener = CompileListener(self._hold, self._compiled)

    def __enter__(self) -> Self:
        self._listener.attach()
        return self

    def __exit__(self, *exception: object) -> None:
        self._listener.detach()
        self._hold()

    @property
    def seconds(self) -> float:
        """The time so far, or that of the whole block."""
        held = self._held
        return time.perf_counter() - self._start if held is None else held

    def _hold(self) -> None:
        self._held, self._depth = self.seconds, self._depth + 1

    def _release(self) -> float:
        """Go on, if this was the outermost hold, and return for how long the clock stood."""
        self._depth -= 1
        if self._depth or self._held is None:
            return 0.0
        before, self._start = self._start, time.perf_counter() - self._held
        self._held = None
        return self._start - before

    def _compiled(self) -> None:
        self.compiling += self._release()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Leave a block out of the time."""
        self._hold()
        try:
            yield
        finally:
            self._release()

    @contextlib.contextmanager
    def limit(self, seconds: float) -> Iterator[None]:
        """Raise `OutOfTime` in a block that has no other way to stop, as Ctrl-C would.

        A call into compiled code ends first.
        """
        done, interrupt = threading.Event(), ctypes.pythonapi.PyThreadState_SetAsyncExc

        def watch() -> None:
            while not done.wait(min(max(seconds - self.seconds, 0.01), 60)):
                late = self._held is None and self.seconds > seconds
                if late and _open_imports(self._thread) == imports:
                    interrupt(ctypes.c_ulong(self._thread), ctypes.py_object(OutOfTime))
                    return

        watcher = threading.Thread(target=watch, daemon=True)
        with self.paused():
            imports = _open_imports(self._thread)
            watcher.start()
        try:
            yield
        finally:
            with self.paused():
                done.set()
                watcher.join()


def _open_imports(thread: int) -> int:
    """How many imports `thread` is inside; an interrupt could leave one half done for good."""
    frames = traceback.walk_stack(sys._current_frames()[thread])
    return sum(frame.f_code.co_name == "_find_and_load" for frame, _ in frames)
