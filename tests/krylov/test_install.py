"""The package as it is imported, installed and cached."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import krylov

ROOT = Path(krylov.__file__).parents[1]
PACKAGES = ["operators", "reorder", "decomp", "precond", "krylov"]
SOLVE = "import krylov; print(krylov.cg([[2.0, 0], [0, 2]], [2, 4]).x, krylov.__file__)"


def python(code, folder, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_exists_and_is_documented(package):
    module = getattr(krylov, package, krylov)
    assert module.__all__
    for name in module.__all__:
        assert getattr(module, name).__doc__, name


def test_a_shadowing_module_is_named(tmp_path):
    (tmp_path / "precond.py").write_text("")
    run = python("import krylov", tmp_path)
    assert "ImportError" in run.stderr
    assert str(tmp_path / "precond.py") in run.stderr


def test_heavy_libraries_load_on_first_use(tmp_path):
    heavy = {"pyamg", "pymetis", "matplotlib", "tqdm", "mpi4py"}
    run = python(f"{SOLVE}; import sys; print(sys.modules.keys() & {heavy})", tmp_path)
    assert run.stdout.endswith("set()\n"), run.stderr


def test_a_read_only_install_runs(tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    # A file where each cache folder would go stops root too, as permissions would not.
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    blocked = str(tmp_path / "krylov" / "__pycache__")
    run = python(SOLVE, tmp_path, HOME=blocked, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR=blocked)
    assert run.stdout == f"[1. 2.] {tmp_path / 'krylov' / '__init__.py'}\n", run.stderr
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_cache_spares_the_compiler_unless_it_is_damaged(tmp_path):
    assert python(SOLVE, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).returncode == 0
    compiled = f"{SOLVE}; import sys; print('numba.np.linalg' in sys.modules)"
    assert python(compiled, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stdout.endswith("False\n")
    files = list(tmp_path.rglob("*.nbc"))
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:100])
    assert python(SOLVE, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stdout.startswith("[1. 2.]")


def test_the_cache_sees_a_change_in_a_callee_or_a_constant(tmp_path):
    head = "from operators.runtime.jit import kernel\n"
    (tmp_path / "caller.py").write_text(
        f"{head}import callee\nfrom constant import C\n@kernel\ndef f(): return callee.g() + C"
    )
    for g, C in ((1, 10), (2, 10), (2, 20)):
        (tmp_path / "callee.py").write_text(f"{head}@kernel\ndef g(): return {g}")
        (tmp_path / "constant.py").write_text(f"C = {C}")
        run = python("import caller; print(caller.f())", tmp_path, PYTHONDONTWRITEBYTECODE="1")
        assert run.stdout == f"{g + C}\n", run.stderr
