import os
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import event

import krylov

QUICK = "--method cg,gmres --precond none --precond jacobi"


def test_compare_writes_every_output_and_loads_again(command):
    run = command(
        f"compare A.mtx C.mtx {QUICK} --csv s.csv --json s.json --report s.html --plot p.png"
    )
    assert (run.status, run.err) == (0, "")
    study = krylov.Study.from_json("s.json")
    assert [problem.name for problem in study.problems] == ["A.mtx", "C.mtx"]
    assert len(study.runs) == len(Path("s.csv").read_text().splitlines()) - 1 == 6
    assert run.out.splitlines()[-1] == study.winner.code
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "C.mtx" in Path("s.html").read_text("utf-8")
    assert command("compare --load s.json").out == run.out


def test_one_bad_file_does_not_end_the_study(command):
    Path("bad.mtx").write_text("nonsense")
    run = command(f"compare bad.mtx A.mtx {QUICK}")
    assert run.status == 1
    assert "converged" in run.out
    assert run.err.splitlines()[-1] == "krylov: could not read bad.mtx"


def test_compare_takes_a_system_with_its_solution(command):
    x = np.arange(144.0)
    np.savetxt("x.txt", x)
    np.savetxt("b.txt", krylov.read_matrix("A.mtx") @ x)
    assert command(f"compare A.mtx --rhs b.txt --solution x.txt {QUICK} --json s.json").status == 0
    assert 0 < krylov.Study.from_json("s.json").winner.error < 1e-6


@pytest.mark.parametrize(
    ("line", "cause", "status"),
    [
        (f"A.mtx {QUICK} --maxiter 1", "no run converged", 1),
        ("absent.mtx", "No such file", 1),
        ("A.mtx C.mtx --csv C.mtx", "an input", 1),
        ("A.mtx --plot p.doc", "must end in", 1),
        ("--load A.mtx", "not a saved study", 1),
        ("", "MATRIX", 2),
        ("A.mtx --method cg,magic", "'magic'", 2),
        ("A.mtx --budget 0", "--budget", 2),
        ("A.mtx C.mtx --rhs b.txt", "single", 2),
    ],
)
def test_compare_names_the_cause_of_a_failure(command, line, cause, status):
    assert command(f"compare {line}").fails_with(cause, status)


@pytest.mark.parametrize("line", ["compare absent --report s.html", "info absent --plot s.png"])
def test_a_missing_matplotlib_is_found_before_the_work(command, line, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert command(line).fails_with("krylov-solvers[plot]")


def test_info_describes_a_grid(command):
    run = command("info A.mtx --plot spy.svg")
    assert run.field("size") == "144 x 144, float64"
    assert run.field("symmetry") == "symmetric"
    assert run.field("definiteness") == "positive definite"
    assert run.field("bandwidth").startswith("12,")
    assert float(run.field("condition").split()[1]) == pytest.approx(np.tan(np.pi / 26) ** -2, 0.01)
    route = krylov.solve(krylov.read_matrix("A.mtx"), np.ones(144)).attempts[0].route
    assert run.field("solve would try").startswith(route)
    assert os.path.getsize("spy.svg")


@pytest.mark.parametrize("A", [np.zeros((3, 3)), np.ones((1, 1)), np.ones((2, 5)), np.ones((0, 0))])
def test_info_takes_degenerate_matrices(command, A):
    np.save("odd.npy", A)
    run = command("info odd.npy")
    assert (run.status, run.err) == (0, "")
    assert run.field("size").startswith(f"{A.shape[0]} x {A.shape[1]}")


def test_after_warmup_a_solve_compiles_and_loads_nothing(command):
    assert command("warmup --only iterative").status == 0
    A = krylov.operators.gallery.poisson((30, 30, 30), contrast=3.0)
    with event.install_recorder("numba:compiler_lock") as compiled:
        assert krylov.cg(A, np.ones(A.shape[0]), M="jacobi").converged
    assert not compiled.buffer


def test_warmup_in_several_processes_reports_each_part(command):
    run = command("warmup --only files --dtype float32 --dtype complex128 --jobs 2")
    assert run.status == 0
    lines = sorted(line.split()[:2] for line in run.out.splitlines()[:-1])
    assert lines == [["files", "complex128"], ["files", "float32"]]
