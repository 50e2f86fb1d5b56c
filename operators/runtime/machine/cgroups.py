"""The limits that Linux puts on a container or a batch job, by cgroups of either version."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def _rows(file: Path, separator: str | None = None, splits: int = -1) -> list[list[str]]:
    try:
        return [line.split(separator, splits) for line in file.read_text().splitlines()]
    except (OSError, ValueError):
        return []


def _folders(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's group and of all above it, whose limits hold as well."""
    # Version 2 has one hierarchy, whose list of controllers is empty.
    groups = {
        name: PurePosixPath(row[2])
        for row in _rows(root / "proc/self/cgroup", ":", 2)
        if len(row) == 3
        for name in row[1].split(",")
    }
    for row in _rows(root / "proc/self/mountinfo"):
        if len(row) < 10 or row[-3] not in ("cgroup", "cgroup2"):
            continue
        name = controller if row[-3] == "cgroup" else ""
        if name in groups and (not name or name in row[-1].split(",")):
            group, mounted = groups[name], row[3]
            inner = group.relative_to(mounted) if group.is_relative_to(mounted) else PurePosixPath()
            yield from (root / row[4].lstrip("/") / part for part in (inner, *inner.parents))


def _numbers(folder: Path, *names: str) -> list[str]:
    return [word for name in names for row in _rows(folder / name) for word in row]


def cpu_quota(root: Path = Path("/")) -> float:
    """How many cores' worth of time this process may use; infinity if there is no quota."""
    least = math.inf
    for folder in _folders("cpu", root):
        with contextlib.suppress(ValueError):  # no such file, or "max"
            quota, period = map(
                int, _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
            )
            if quota > 0 and period > 0:
                least = min(least, quota / period)
    return least


def memory_quota(root: Path = Path("/")) -> float:
    """How many bytes this process may use; infinity if there is no limit."""
    words = [
        word
        for folder in _folders("memory", root)
        for word in _numbers(folder, "memory.max", "memory.limit_in_bytes")
    ]
    return min((int(word) for word in words if word.isdecimal()), default=math.inf)
