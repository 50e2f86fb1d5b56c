import os
from pathlib import Path

import numpy as np
import pytest

import krylov


@pytest.mark.parametrize("how", ["", "--method gmres --precond ilu", "--method cg --precond none"])
def test_the_written_solution_solves_the_system(command, how):
    A, b = krylov.read_matrix("A.mtx"), np.arange(144.0)
    np.savetxt("b.txt", b)
    run = command(f"solve A.mtx --rhs b.txt --rtol 1e-10 -o x.txt {how}")
    residual = np.linalg.norm(b - A @ np.loadtxt("x.txt")) / np.linalg.norm(b)
    assert (run.status, run.err) == (0, "")
    assert residual <= 1e-10
    assert float(run.field("true residual").split()[0]) == pytest.approx(residual, 0.01, 1e-14)
    assert run.field("method") and run.field("time") and int(run.field("iterations")) > 0


def test_a_stored_right_hand_side_is_used_and_a_made_up_one_is_declared(command):
    np.savez("system.npz", A=np.diag([2.0, 4.0]), b=[2.0, 8.0])
    assert "stored" in command("solve system.npz -o x.npy").field("right-hand side")
    np.testing.assert_allclose(np.load("x.npy"), [1, 2])
    assert "random" in command("solve A.mtx").field("right-hand side")


def test_a_rectangular_system_gets_least_squares(command):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((9, 4)), rng.standard_normal((9, 2))
    np.savez("system.npz", A=A, b=b)
    assert command("solve system.npz -o x.npy").status == 0
    np.testing.assert_allclose(np.load("x.npy"), np.linalg.lstsq(A, b)[0])


def test_no_convergence_fails_and_keeps_the_old_output(command):
    Path("x.txt").write_text("precious")
    run = command("solve A.mtx --method cg --maxiter 2 -o x.txt")
    assert run.fails_with("did not converge")
    assert run.field("outcome") == "iteration limit"
    assert Path("x.txt").read_text() == "precious"


@pytest.mark.parametrize("output", ["A.mtx", "./A.mtx", "soft.mtx", "hard.mtx", "b.txt"])
def test_an_input_is_never_overwritten(command, output):
    np.savetxt("b.txt", np.ones(144))
    os.symlink("A.mtx", "soft.mtx")
    os.link("A.mtx", "hard.mtx")
    before = Path(output).read_bytes()
    assert command(f"solve A.mtx --rhs b.txt -o {output}").fails_with("is also an input")
    assert Path(output).read_bytes() == before


@pytest.mark.parametrize(
    ("output", "cause"),
    [("no/x.txt", "cannot write"), (".", "folder"), ("new/", "folder"), ("x.doc", "must end in")],
)
def test_the_output_is_checked_before_the_matrix_is_read(command, output, cause):
    assert command(f"solve absent.mtx -o {output}").fails_with(cause)
    assert sorted(os.listdir()) == ["A.mtx", "C.mtx"]


def test_bad_input_is_named(command):
    Path("cut.mtx").write_bytes(Path("A.mtx").read_bytes()[:300])
    np.savetxt("b.txt", np.ones(3))
    assert command("solve absent.mtx").fails_with("absent.mtx: No such file")
    assert command("solve cut.mtx").fails_with("cut.mtx")
    assert command("solve A.mtx --rhs b.txt").fails_with("has 3 rows, but the matrix has 144")
    assert command("solve A.mtx --method lu --precond ilu").fails_with("no preconditioner")
    assert command("solve", "two\nlines\x1b[2J").fails_with(r"two\nlines\x1b[2J")


@pytest.mark.parametrize("wrong", ["--rtol nan", "--rtol -1", "--maxiter 1.5", "--method magic"])
def test_a_wrong_option_is_a_usage_error(command, wrong):
    assert command(f"solve A.mtx {wrong}").fails_with(wrong.split()[0], status=2)


def test_the_right_hand_side_may_follow_the_matrix(command):
    A, b = krylov.read_matrix("A.mtx"), np.arange(144.0)
    np.savetxt("b.csv", b)
    run = command("solve A.mtx b.csv --xtol 1e-9 --method cg -o x.txt")
    assert float(run.field("estimated error").split()[0]) <= 1e-9
    np.testing.assert_allclose(np.loadtxt("x.txt"), np.linalg.solve(A.toarray(), b), rtol=1e-8)
    assert command("solve A.mtx --rtol 1e-6 b.csv").field("right-hand side") == "b.csv"
    assert command("solve A.mtx b.csv -o b.csv").fails_with("is also an input")
    assert command("solve A.mtx b.csv --rhs b.csv").fails_with("given twice", status=2)


def test_restart(command):
    short, long = (command(f"solve A.mtx --restart {m}") for m in (3, 100))
    assert short.field("method").startswith("gmres")
    assert int(short.field("iterations")) > int(long.field("iterations"))
    assert command("solve A.mtx --method lgmres --restart 5").status == 0
    assert command("solve A.mtx --method cg --restart 5").fails_with("gmres", status=2)


def test_tables_are_read_and_their_doubts_name_an_option(command):
    Path("K.csv").write_text("row,col,value\n1,1,2\n2,2,4\n3,3,8\n")
    Path("b.csv").write_text(",b\n0,2\n1,8\n2,24\n")
    Path("bare.txt").write_text("1 2\n2 8\n3 24\n")
    assert command("solve K.csv bare.txt").fails_with("pass --b-index to leave")
    for rest in ("b.csv", "bare.txt --b-index"):
        assert command(f"solve K.csv {rest} -o x.txt").status == 0
        np.testing.assert_allclose(krylov.read_vector("x.txt"), [1, 2, 3])
