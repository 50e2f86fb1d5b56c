"""Installs and settings that differ from the usual."""

import compileall
import shutil
import sys
import tomllib

import numpy as np
import pytest
from packaging.requirements import Requirement

import krylov
from operators.runtime.compiler import internals
from tests.operators.runtime.processes import PACKAGES, ROOT, python


def test_an_install_without_source_solves(tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    assert compileall.compile_dir(tmp_path, quiet=1, legacy=True)
    for source in tmp_path.rglob("*.py"):
        source.unlink()
    program = """
        import krylov
        print(krylov.cg([[2.0, 0], [0, 2]], [2, 4]).x, krylov.__file__[-4:], krylov.__all__)
    """
    assert python(program, tmp_path) == f"[1. 2.] .pyc {krylov.__all__}"


def test_kernels_compile_even_if_numba_s_jit_is_disabled(tmp_path):
    program = """
        import numba, numpy as np
        from operators.runtime.atomics import fetch_add
        from operators.runtime.jit import kernel
        print(kernel(lambda n: fetch_add(np.ones(max(n, 1), np.int64), 0, 1))(2))
        print(type(numba.njit(lambda: 0)).__name__)
    """
    assert python(program, NUMBA_DISABLE_JIT=1, NUMBA_CACHE_DIR=tmp_path) == "1\nfunction"
    program = """
        import numpy as np, krylov
        A = krylov.operators.gallery.poisson((12, 12))
        print(np.allclose(krylov.compat.spsolve(A, A @ np.ones(144)), 1))
    """
    assert python(program, NUMBA_DISABLE_JIT=1) == "True"


def test_this_numba_has_all_that_we_use():
    assert internals.MOVED == []


@pytest.mark.parametrize(
    "move",
    [
        "import numba.core.registry; del numba.core.registry.CPUDispatcher",
        "del numba.core.codegen.CPUCodegen.magic_tuple",
    ],
)
def test_a_numba_whose_insides_moved_gives_one_warning_and_right_sums(tmp_path, move):
    program = f"""
        import threading, warnings, numba, numpy as np
        numba.njit(lambda: 0)()  # numba itself has found what it needs
        {move}
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            import decomp.sparse.fronts.multifrontal
            from operators.kernels.vectors import dot
            {"numba.core.codegen.CPUCodegen.magic_tuple = lambda _: ()" * ("magic" in move)}
            x = np.arange(50_000.0)
            print(dot(len(x), x, x) == sum(k * k for k in range(50_000)), threading.active_count())
        print(["insides of numba" in str(warning.message) for warning in seen])
    """
    assert python(program, NUMBA_CACHE_DIR=tmp_path, KRYLOV_NUM_THREADS=2) == "True 1\n[True]"
    assert list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize(
    ("system", "machine", "wanted"),
    [
        ("linux", "x86_64", {"pyamg", "pymetis"}),
        ("darwin", "arm64", {"pyamg", "pymetis"}),
        ("win32", "AMD64", {"pyamg"}),
        ("linux", "aarch64", set()),
    ],
)
def test_only_packages_with_wheels_are_required(system, machine, wanted):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    platform = {"sys_platform": system, "platform_machine": machine}
    needs = map(Requirement, project["dependencies"])
    names = {need.name for need in needs if not need.marker or need.marker.evaluate(platform)}
    assert names & {"pyamg", "pymetis"} == wanted


def test_a_method_that_needs_pyamg_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyamg", None)
    A = krylov.operators.gallery.poisson((40, 40))
    with pytest.raises(ImportError, match="pip install pyamg"):
        krylov.precond.amg(A, method="classical")
    assert krylov.cg(A, np.ones(1600), M=krylov.precond.amg(A)).converged
