"""Runs PETSc and SLEPc, which Debian builds for the system's Python, as subprocesses."""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from bench.harness import CORES

_PYTHON = "/usr/bin/python3"
_MPIEXEC = "/usr/bin/mpiexec"


def _environment(scalars: str) -> dict[str, str] | None:
    environment = dict(os.environ, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    environment["PATH"] = "/usr/bin:/bin"  # the system's MPI, not this environment's
    if os.geteuid() == 0:
        environment.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
    paths = []
    for name in ("petsc", "slepc"):
        for folder in sorted(Path(f"/usr/lib/{name}dir").glob(f"{name}*/*-{scalars}"))[-1:]:
            environment[f"{name.upper()}_DIR"] = str(folder)
            paths.append(str(folder / "lib/python3/dist-packages"))
    return dict(environment, PYTHONPATH=":".join(paths)) if "PETSC_DIR" in environment else None


def run_peer(
    script: str, A: Any, jobs: list[dict], ranks: tuple[int, ...] = (1, CORES), **arrays: Any
) -> list[dict] | None:
    """Run ``bench/peers/<script>.py`` on a CSR matrix; None if PETSc is not installed.

    Returns one record per job, from whichever rank count gave the fewest "seconds".
    """
    scalars = "complex" if A.dtype.kind == "c" else "real"
    if os.name != "posix" or (environment := _environment(scalars)) is None:
        return None
    if script.startswith("slepc") and "SLEPC_DIR" not in environment:
        return None
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        data, output = Path(folder, "problem.npz"), Path(folder, "records.json")
        np.savez(data, data=A.data, indices=A.indices, indptr=A.indptr, **arrays)
        path = Path(__file__).parent / "peers" / f"{script}.py"
        for count in sorted(set(ranks)):
            command = [_MPIEXEC, "-n", str(count), _PYTHON, path, data, json.dumps(jobs), output]
            subprocess.run(command, env=environment, check=True, stdin=subprocess.DEVNULL)
            runs.append([dict(record, ranks=count) for record in json.loads(output.read_text())])
    return [min(records, key=lambda r: r["seconds"]) for records in zip(*runs, strict=True)]
