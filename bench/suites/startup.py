"""The time of a whole process that imports the library and solves once."""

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
b = np.ones(A.shape[0])
{call}
"""
CALLS = {
    "cg": ("krylov.cg(A, b, rtol=1e-8)", (32, 200)),
    "solve": ("krylov.solve(A, b, rtol=1e-8)", (32, 200)),
    "cholesky": ("krylov.decomp.cholesky(A).solve(b)", (200,)),
    "eigsh": ("krylov.eigsh(A, 4)", (200,)),
}


def process_time(imports: str, call: str, side: int, cache: str, budget: float) -> float:
    """Seconds for one process, on a grid of `side` by `side` points."""
    command = [sys.executable, "-c", PROGRAM.format(imports=imports, call=call, side=side)]
    environment = dict(os.environ, NUMBA_CACHE_DIR=cache, KRYLOV_SHIPPED_KERNELS="0")
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    return timed(lambda: subprocess.run(command, env=environment, check=True), budget).seconds


def main() -> None:
    columns = "empty JIT cache (target 10 s)", "warm cache", "warm, over SciPy's cg (target 3x)"
    table("Import and first solve", "call", *columns)
    scipy = process_time(
        "import scipy.sparse.linalg as spla", "spla.cg(A, b, rtol=1e-8)", 32, "", 2
    )
    for name, (call, sides) in CALLS.items():
        for side in sides:
            with tempfile.TemporaryDirectory() as cache:
                cold = process_time("import krylov", call, side, cache, 0)
                warm = process_time("import krylov", call, side, cache, 2)
            ratio = f"{warm / scipy:.1f}x" if side == 32 else ""
            row(f"`{name}`, n = {side * side:,}", duration(cold), duration(warm), ratio)
    with tempfile.TemporaryDirectory() as cache:
        command = "import krylov.cli; krylov.cli.main(['warmup'])"
        quietly = "import io, sys; sys.stdout = io.StringIO()"
        row("`krylov warmup`", duration(process_time(quietly, command, 2, cache, 0)), "", "")


if __name__ == "__main__":
    main()
