"""From a platform wheel, a first solve compiles nothing and is about as quick as a warm one."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SOLVE = """
import numpy as np, scipy.sparse as sp, krylov
from numba.core import event
T = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(200, 200))
A, x = sp.csr_array(sp.kronsum(T, T)), np.ones(40_000)
with event.install_recorder("numba:compile") as compiled:
    assert np.allclose(krylov.solve(A, A @ x, rtol=1e-10).x, x)
names = {record.data["dispatcher"].__name__ for _, record in compiled.buffer}
assert not names, f"compiled {sorted(names)}"
"""


def seconds(cache: str) -> float:
    """The time of a whole process, away from the checkout."""
    start = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-I", "-c", SOLVE], env=environment, check=True)
    return time.perf_counter() - start


with tempfile.TemporaryDirectory() as cache:
    first, warm = seconds(cache), seconds(cache)
    if any(Path(cache).rglob("*.nbc")):
        sys.exit("kernels were compiled")
print(f"Nothing was compiled. First solve {first:.2f} s, warm {warm:.2f} s: {first / warm:.2f}x")
sys.exit(0 if first < 1.5 * warm else "the first should take under 1.5 times as long")
