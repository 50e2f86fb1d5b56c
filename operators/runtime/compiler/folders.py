"""Where compiled kernels lie: the user's cache, and those that came in a wheel."""

import contextlib
import functools
import json
import os
import sys
import time
from pathlib import Path

import llvmlite.binding
import numba
import platformdirs

SHIPPED = Path(__file__).parent / "shipped"
MANIFEST = "processor.json"
"""Names the features that shipped kernels need, and the ending of their files."""

_DAY = 86_400
_UNUSED_DAYS = 30
_SMALL = 100e6  # bytes; a cache in a container's image is old, and must still be kept


@functools.cache
def cache_folder() -> Path:
    """Where the kernels of this Python and this numba are kept."""
    given = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(given, "krylov") if given else platformdirs.user_cache_path("krylov")
    return root.absolute() / f"{sys.implementation.cache_tag}-numba-{numba.__version__}"


@functools.cache
def _shipped_ending() -> str | None:
    """None unless there are shipped kernels for this Python, this numba and this processor."""
    chosen = {"NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"} & os.environ.keys()
    if chosen or os.environ.get("KRYLOV_SHIPPED_KERNELS") == "0":
        return None
    try:
        manifest = json.loads((SHIPPED / cache_folder().name / MANIFEST).read_bytes())
        present = llvmlite.binding.get_host_cpu_features() if manifest["features"] else {}
        return manifest["ending"] if all(map(present.get, manifest["features"])) else None
    except (OSError, ValueError, KeyError, RuntimeError):
        return None


def shipped_file(stem: str) -> Path | None:
    """Where the wheel would hold a kernel, if its kernels can run here."""
    ending = _shipped_ending()
    return SHIPPED / cache_folder().name / f"{stem}-{ending}" if ending else None


def mark_used(file: Path) -> None:
    """Save a file from `prune`. Times of access are not kept on every disk."""
    with contextlib.suppress(OSError):
        if file.stat().st_mtime < time.time() - _DAY:
            os.utime(file)


def prune(root: Path) -> None:
    """Once a day, delete from a large cache the kernels of any version that are long unused."""
    stamp, now = root / "pruned", time.time()
    with contextlib.suppress(OSError):  # another process may be at it too
        if stamp.exists() and stamp.stat().st_mtime > now - _DAY:
            return
        stamp.touch()
        files = {file: file.stat() for file in root.glob("*-numba-*/*.nbc")}
        if sum(status.st_size for status in files.values()) > _SMALL:
            for file, status in files.items():
                if status.st_mtime < now - _UNUSED_DAYS * _DAY:
                    file.unlink(missing_ok=True)
