"""What editors and type checkers see of the linear solvers."""

import ast
import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import krylov
from krylov.linear.catalog import METHODS

ROOT = Path(krylov.__file__).parents[1]
STUB = (ROOT / "krylov" / "linear" / "public.pyi").read_text("utf-8")
PROGRAM = """\
from functools import partial
import numpy as np
import krylov
from krylov import decomp, gmres, precond
A, b = np.eye(2), np.ones(2)
krylov.cg(A, b, M=precond.ic, indefinite=True)
krylov.cg(A, b, M=partial(precond.ic, level=1), x0=[0, 0])
gmres(A, b, M=decomp.lu, restart=5, side="left")
reveal_type(krylov.lsqr(A, b, damp=0.1))
krylov.cg(A, b, restart=5)  # refused
krylov.cg(A, b, b)  # refused
krylov.jacobi(A, b, M="ic")  # refused
gmres(A, b, restart="5")  # refused
"""


def test_the_stub_is_current():
    written = runpy.run_path(str(ROOT / "tools" / "write_stub.py"))["stub"]()
    assert written == STUB, "run: python tools/write_stub.py"


def test_mypy_sees_the_parameters_that_inspect_does(tmp_path):
    pytest.importorskip("mypy")
    program = PROGRAM + "".join(f"reveal_type(krylov.{name})\n" for name in METHODS)
    settings = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    command = [sys.executable, "-m", "mypy", *settings, f"--cache-dir={tmp_path}", "-c", program]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    refused = {j for j, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# refused")}
    assert set(map(int, re.findall(r"<string>:(\d+): error", report))) == refused, report
    result, *solvers = re.findall(r'Revealed type is "(.*)"', report)
    assert result == "krylov.linear.result.Result"
    for name, revealed in zip(METHODS, solvers, strict=True):
        parameters = inspect.signature(getattr(krylov, name)).parameters
        assert re.findall(r"(\w+): ", revealed) == list(parameters)
        assert revealed.endswith(f"-> {result}")


def test_the_stub_has_the_real_defaults():
    for function in ast.parse(STUB).body:
        if isinstance(function, ast.FunctionDef):
            real = inspect.signature(getattr(krylov, function.name)).parameters
            for key, value in zip(function.args.kwonlyargs, function.args.kw_defaults, strict=True):
                assert ast.literal_eval(value) == real[key.arg].default
