"""How much memory there is, and the refusal of work that needs more."""

import functools
import math
import os

from operators.errors import TooLargeError
from operators.runtime.machine.cgroups import memory_quota

_quota = functools.cache(memory_quota)


def memory_limit() -> float:
    """Bytes of memory that this machine, or its container, has."""
    limit = math.inf
    if hasattr(os, "sysconf"):
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min(limit, _quota())


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse `size` bytes if they would take more than three quarters of all memory."""
    if size > 1 << 26 and size > 0.75 * (limit := memory_limit()):
        raise TooLargeError(
            f"{what} would need {size / 1e9:,.1f} GB, and this machine has "
            f"{limit / 1e9:,.1f} GB; {advice}"
        )
