"""Runs the checks in this folder, and the example, under mpiexec on this machine.

For another MPI, name its launcher in MPIEXEC, and its library in MPI4PY_LIBMPI. Open MPI also needs
OMPI_MCA_rmaps_base_oversubscribe=1 to start more ranks than cores.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
MPIEXEC = os.environ.get("MPIEXEC", MPIEXEC)
CHECKS = [str(path) for path in sorted(Path(__file__).parent.glob("check_*.py"))]
PYTEST = ["-m", "pytest", "-p", "tests.distributed.in_step", "-p", "no:cacheprovider", "-s"]
PYTEST += ["--noconftest"]  # tests/conftest.py would fix the number of threads

needs_mpi = pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="MPI is not installed")


def launch(ranks, *arguments, seconds=240):
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *arguments]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=ROOT, env=environment, text=True, **pipes) as launcher:
        try:
            output = launcher.communicate(timeout=seconds)[0]
        except subprocess.TimeoutExpired:
            launcher.terminate()  # unlike a kill, this lets mpiexec end its ranks
            pytest.fail(f"{ranks} ranks ran out of time:\n{launcher.communicate(timeout=30)[0]}")
    assert launcher.returncode == 0, output
    return output


@needs_mpi
@pytest.mark.timeout(1200)
def test_on_one_to_four_ranks():
    # One test, so that a single process compiles the kernels before the others need them.
    for ranks in (1, 2, 3, 4):
        assert launch(ranks, *PYTEST, *CHECKS).count(" passed") == ranks
    lines = launch(4, "-m", "mpi4py", "examples/distributed_poisson.py").splitlines()
    assert len(lines) == len(set(lines)) == 4
    assert "4 ranks" in lines[0]
    assert all("converged" in line for line in lines[1:3])
    assert float(lines[3].split()[-1]) < 1e-3
    lines = launch(3, "-m", "mpi4py", "examples/distributed_elements.py").splitlines()
    assert "converged" in lines[-2]
    assert float(lines[-1].split()[-1]) < 1e-3


def test_the_distributed_names_load_without_mpi4py():
    code = (
        "import sys; sys.modules['mpi4py'] = None; import krylov;"
        "krylov.operators.DistributedCSR, krylov.precond.schwarz, krylov.solve, krylov.eigsh"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_a_launcher_s_ranks_divide_the_cores():
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    environment["MPI_LOCALNRANKS"] = str(os.cpu_count())
    code = "import krylov; assert krylov.operators.thread_count() == 1"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, check=True)
