"""Waiting for messages without keeping a core from the rank that must send them.

MPI libraries spin. With more ranks than free cores, each wait then costs a whole time slice.
"""

import os
import time
from collections.abc import Callable

_STOLEN = 1e-3  # a yield that takes this many seconds has handed the core to a busy process
_CALM = 0.05  # seconds for which that is remembered, and after which any wait turns to sleep

_give_way = getattr(os, "sched_yield", lambda: time.sleep(0))
_crowded_until = 0.0


def wait_until(done: Callable[[], bool]) -> None:
    """Poll `done`. In between, yield the core while it is free, and sleep while it is not."""
    global _crowded_until
    start = time.perf_counter()
    while not done():
        now = time.perf_counter()
        if now < _crowded_until or now - start > _CALM:
            time.sleep(min((now - start) / 50, 1e-3))  # a sleeper is woken ahead of busy processes
        else:
            _give_way()
            if time.perf_counter() - now > _STOLEN:
                _crowded_until = time.perf_counter() + _CALM
