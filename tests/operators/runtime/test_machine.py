import ctypes
import math
import os

import pytest

from operators.runtime import blas
from operators.runtime.blas_integers import integer_bits
from operators.runtime.machine import cores
from operators.runtime.machine.cgroups import cpu_quota, memory_quota
from tests.operators.runtime.processes import python

VERSION_2 = {
    "proc/self/cgroup": "0::/jobs/mine",
    "proc/self/mountinfo": "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw",
    "sys/fs/cgroup/jobs/cpu.max": "150000 100000",
    "sys/fs/cgroup/jobs/memory.max": "max",
    "sys/fs/cgroup/jobs/mine/cpu.max": "max 100000",
    "sys/fs/cgroup/jobs/mine/memory.max": "4096",
    "sys/fs/cgroup/jobs/other/memory.max": "1",
}
VERSION_1 = {
    "proc/self/cgroup": "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n1:name=systemd:/",
    "proc/self/mountinfo": "33 32 0:30 /docker/a /sys/fs/cgroup/cpu ro - cgroup x rw,cpu,cpuacct\n"
    "36 32 0:33 / /sys/fs/cgroup/memory ro - cgroup x rw,memory",
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "200000",
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712",
    "sys/fs/cgroup/memory/docker/a/memory.limit_in_bytes": "8192",
}


@pytest.mark.parametrize(
    ("files", "quotas"),
    [
        (VERSION_2, (1.5, 4096)),
        (VERSION_1, (2, 8192)),
        (VERSION_1 | {"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1"}, (math.inf, 8192)),
        (dict.fromkeys(VERSION_2, "not what it should be"), (math.inf, math.inf)),
        ({}, (math.inf, math.inf)),
    ],
)
def test_a_container_s_limits_are_read(tmp_path, files, quotas):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert (cpu_quota(tmp_path), memory_quota(tmp_path)) == quotas


def test_a_quota_bounds_the_threads(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(cores, "core_numbers", lambda: frozenset(range(64)))
    monkeypatch.setattr(cores, "cpu_quota", lambda: 1.5)
    monkeypatch.setattr(cores, "_requested", lambda: None)
    for name in ("_quota", "_even_share"):
        monkeypatch.setattr(cores, name, getattr(cores, name).__wrapped__)
    assert cores.default_count() == cores.usable_cores() == 2


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity here")
def test_the_thread_count_follows_the_affinity(monkeypatch):
    monkeypatch.setattr(cores, "_requested", lambda: None)
    before, count = os.sched_getaffinity(0), cores.default_count()
    try:
        os.sched_setaffinity(0, {min(before)})
        assert cores.default_count() == 1
    finally:
        os.sched_setaffinity(0, before)
    assert cores.default_count() == count


def test_threadpoolctl_limits_the_team_from_the_first_call():
    program = """
        import threading, numpy as np, threadpoolctl, krylov
        def threads():
            krylov.cg(krylov.operators.gallery.poisson((200, 200)), np.ones(40_000), rtol=0.5)
            return krylov.operators.thread_count(), threading.active_count()
        with threadpoolctl.threadpool_limits(1):
            print(threads())
        print(threads())
    """
    assert python(program, KRYLOV_NUM_THREADS=3) == "(1, 1)\n(3, 3)"


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
def test_the_width_of_lapack_s_integers_is_found(integer):
    @ctypes.CFUNCTYPE(None, *[ctypes.POINTER(integer)] * 3)
    def ilaver(major, minor, patch):
        major[0], minor[0], patch[0] = 3, 12, 0

    assert integer_bits(ctypes.cast(ilaver, ctypes.c_void_p).value) == 8 * ctypes.sizeof(integer)


def test_wide_integers_are_refused(monkeypatch):
    monkeypatch.setattr(blas, "_INTEGER_BITS", 64)
    for reach in (lambda: blas.routine_address("dgemm"), lambda: blas._full_name("gemm", None)):
        with pytest.raises(RuntimeError, match="64-bit integers"):
            reach()
