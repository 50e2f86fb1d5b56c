"""Holds BLAS to one thread, and gives its threads back however the holder ends."""

import contextlib
import functools
import os
import threading
import weakref
from collections.abc import Callable

from threadpoolctl import LibController, ThreadpoolController

_lock = threading.RLock()
_depths: dict[int, int] = {}  # how many holds each Python thread has
_saved: list[tuple[LibController, int]] = []
_watched: dict[object, weakref.ref[Callable[..., None]]] = {}


@functools.cache
def _libraries() -> list[LibController]:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded)

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_depth(thread: int, depth: int) -> None:
    """If this is cut short anywhere, calling it again puts everything right."""
    libraries = _libraries()
    with _lock:
        _depths[thread] = depth
        if depth <= 0:
            del _depths[thread]
        if _depths and not _saved:
            _saved.extend([(library, library.get_num_threads()) for library in libraries])
            for library in libraries:
                library.set_num_threads(1)
        elif not _depths:
            for library, count in _saved:
                library.set_num_threads(count)
            _saved.clear()


def _leave(thread: int, ticket: object, *exception: object) -> None:
    _set_depth(thread, _depths.get(thread, 0) - 1)
    _watched.pop(ticket, None)


class _Exit:
    """An ``__exit__`` that does its work even if Ctrl-C strikes before its first line.

    A ``with`` statement fetches it before it enters, and drops it when the block is over. If it
    has not finished by then, the holds go back to what they were when it was fetched.
    """

    def __get__(self, manager: object, owner: type) -> Callable[..., None]:
        if manager is None:  # as ExitStack fetches it
            return lambda *_: _leave(threading.get_ident(), None)
        thread, ticket = threading.get_ident(), object()
        depth = _depths.get(thread, 0)

        def repair(_: object) -> None:
            del _watched[ticket]
            _set_depth(thread, min(depth, _depths.get(thread, 0)))

        leave = functools.partial(_leave, thread, ticket)
        _watched[ticket] = weakref.ref(leave, repair)
        return leave


class _SerialBlas(contextlib.ContextDecorator):
    """Holds BLAS to one thread until the last Python thread inside has left."""

    def __enter__(self) -> None:
        thread = threading.get_ident()
        _set_depth(thread, _depths.get(thread, 0) + 1)

    __exit__ = _Exit()


def _forget_other_threads() -> None:
    """They do not exist in a forked child, and so would never leave."""
    global _lock
    _lock, thread = threading.RLock(), threading.get_ident()
    depth = _depths.get(thread, 0)
    _depths.clear()
    if depth or _saved:
        _set_depth(thread, depth)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)

serial_blas = _SerialBlas()
"""Context or decorator for code that mixes BLAS with kernels: idle BLAS threads spin."""
