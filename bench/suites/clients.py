"""Whole unchanged programs, under `python` and under `krylov run`."""

import importlib.util
import subprocess
import sys
from functools import partial
from pathlib import Path

from bench.harness import alternated, compare, table, timed

FOLDER = Path(__file__).parents[1] / "programs"
PROGRAMS = {
    "fipy_diffusion": "fipy",
    "skfem_poisson": "skfem",
    "spectral_embedding": "sklearn",
    "stiff_ode": "scipy",
}


def _answer(*line: str) -> float:
    return float(subprocess.check_output([sys.executable, *line]))


def run(rounds: int = 2) -> None:
    """Time each as a process, with its imports. The best round has a warm kernel cache."""
    table("Whole programs, start-up included")
    for name, client in PROGRAMS.items():
        if importlib.util.find_spec(client) is None:
            print(f"| {name} | needs {client} |")
            continue
        script = str(FOLDER / f"{name}.py")
        lines = ("-m", "krylov", "run", script), (script,)
        measures = (partial(timed, partial(_answer, *line), 0) for line in lines)
        ours, theirs = alternated(*measures, rounds=rounds)
        notes = f"answers differ by {abs(ours.value / theirs.value - 1):.0e}"
        compare(name, ours.seconds, "SciPy", theirs.seconds, None, notes)


if __name__ == "__main__":
    run()
