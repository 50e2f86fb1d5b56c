from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import krylov


def printed_values(run):
    return np.array(
        [complex(line.split()[1]) for line in run.out.split("residual\n")[1].split("\n")[:-1]]
    )


def test_the_smallest_values_match_the_closed_form(command):
    line = 2 - 2 * np.cos(np.arange(1, 13) * np.pi / 13)
    run = command("eigs A.mtx -k 3 --which sr")
    assert run.status == 0
    np.testing.assert_allclose(printed_values(run), np.sort(np.add.outer(line, line), None)[:3])


def test_a_pencil_about_a_negative_shift_is_written(command):
    A, M = krylov.read_matrix("A.mtx"), sp.diags_array(np.linspace(1, 2, 144), format="csr")
    krylov.write_matrix("M.mtx", M)
    assert (
        command("eigs A.mtx -k 2 --mass M.mtx --sigma -1e-3 -o w.txt --vectors V.npy").status == 0
    )
    values, V = np.loadtxt("w.txt"), np.load("V.npy")
    np.testing.assert_allclose(values, scipy.linalg.eigvalsh(A.toarray(), M.toarray())[:2])
    np.testing.assert_allclose(A @ V, M @ V * values, atol=1e-8)


def test_an_unsymmetric_matrix_goes_to_arnoldi(command):
    np.save("turn.npy", scipy.linalg.block_diag([[1, -2], [2, 1]], 5, 7))
    np.testing.assert_allclose(printed_values(command("eigs turn.npy -k 1 --sigma 1+1.9i")), 1 + 2j)
    assert len(printed_values(command("eigs turn.npy"))) == 4


def test_a_failure_still_shows_the_pairs(command):
    run = command("eigs A.mtx -k 4 --maxiter 5 -o w.txt")
    assert run.fails_with("0 of 4 converged")
    assert "not converged" in run.out
    assert not Path("w.txt").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("A.mtx -k 145", "145"),
        ("A.mtx --mass C.mtx", "mass matrix has shape"),
        ("C.mtx --which BE", "Hermitian"),
        ("A.mtx -o w.txt --vectors w.txt", "another output"),
        ("A.mtx --mass C.mtx -o C.mtx", "an input"),
    ],
)
def test_bad_requests_are_named(command, line, cause):
    assert command(f"eigs {line}").fails_with(cause)
