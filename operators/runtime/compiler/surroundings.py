"""What holds in the process while a kernel is compiled, and what the user is told about it."""

import contextlib
import gc
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType

from operators.runtime.compiler.internals import config

_PATIENCE = 2.0
_ADVICE = (
    "Krylov is compiling kernels for this machine. They are cached, so this happens once; "
    "run `krylov warmup` to compile the common ones ahead of time."
)


class _Notice:
    """Adds up the time spent compiling, and speaks once when it has become long."""

    def __init__(self) -> None:
        self._seconds, self._last, self.given = 0.0, 0.0, False

    def start(self) -> None:
        self._last = time.perf_counter()

    def update(self) -> None:
        now = time.perf_counter()
        self._seconds, self._last = self._seconds + now - (self._last or now), now
        if self._seconds > _PATIENCE and not self.given:
            self.given = True
            with contextlib.suppress(AttributeError, OSError, ValueError):  # no stderr to speak of
                if sys.stderr.isatty() or "ipykernel" in sys.modules:
                    print(_ADVICE, file=sys.stderr, flush=True)


notice = _Notice()


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """The settings for compiling. The caller holds numba's lock."""
    collecting, disabled = gc.isenabled(), config.DISABLE_JIT
    try:
        # The compiler makes millions of objects, which the collector would look through often.
        gc.disable()
        # Kernels use pointers and atomics, which mean nothing to the interpreter.
        config.DISABLE_JIT = False
        notice.start()
        yield
        notice.update()
    finally:
        config.DISABLE_JIT = disabled
        if collecting:
            gc.enable()


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Keep a first Ctrl-C until the block is over; a second one is not kept.

    LLVM calls back into Python, where an exception is lost and leaves half-made code behind.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    kept: list[int] = []

    def keep(number: int, frame: FrameType | None) -> None:
        kept.append(number)
        signal.signal(signal.SIGINT, handler)

    try:
        signal.signal(signal.SIGINT, keep)
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if kept:
            handler(signal.SIGINT, None)
