"""The time of a whole process that imports the library and solves once."""

import itertools
import os
import subprocess
import sys
import tempfile

from bench.harness import duration, row, table, timed

PROGRAM = """
import numpy as np, scipy.sparse as sp
{imports}
T = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=({side}, {side}))
A = sp.csr_array(sp.kronsum(T, T))
{call}(A, np.ones(A.shape[0]), rtol=1e-8)
"""


def process_time(imports: str, call: str, side: int, cache: str, budget: float) -> float:
    """Seconds for one process, on a grid of `side` by `side` points."""
    command = [sys.executable, "-c", PROGRAM.format(imports=imports, call=call, side=side)]
    environment = dict(os.environ, NUMBA_CACHE_DIR=cache)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    return timed(lambda: subprocess.run(command, env=environment, check=True), budget).seconds


def main() -> None:
    columns = "empty JIT cache (target 10 s)", "warm cache", "warm, over SciPy's cg (target 3x)"
    table("Import and first solve", "call", *columns)
    scipy = process_time("import scipy.sparse.linalg as spla", "spla.cg", 32, "", 2)
    for call, side in itertools.product(("krylov.cg", "krylov.solve"), (32, 200)):
        with tempfile.TemporaryDirectory() as cache:
            cold = process_time("import krylov", call, side, cache, 0)
            warm = process_time("import krylov", call, side, cache, 2)
        ratio = f"{warm / scipy:.1f}x" if side == 32 else ""
        row(f"`{call}`, n = {side * side:,}", duration(cold), duration(warm), ratio)


if __name__ == "__main__":
    main()
