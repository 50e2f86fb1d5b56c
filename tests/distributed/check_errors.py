"""Each fault is made on the last rank alone. Every rank must raise it, and then carry on."""

import contextlib
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import compat, decomp, operators, precond, reorder
from krylov.operators import DistributedCSR, MatrixFree, NoEntriesError
from tests.distributed.problems import (
    COMM,
    LAST,
    SIZE,
    definite,
    mine,
    scattered,
    several_ranks,
    share,
    spread,
    whole,
)

S = definite(5)
ROWS, ONES = S[share(25)], mine(np.ones(25))
LONG, NAN = np.ones(len(ONES) + LAST), ONES * (np.nan if LAST else 1)


@pytest.fixture(scope="module")
def A():
    return spread(S)


@contextlib.contextmanager
def raises_everywhere(kind, match):
    with pytest.raises(kind, match=match):
        yield
    assert np.array_equal(whole(spread(S) @ ONES), S @ np.ones(25))


def failing(function, after=0):
    calls = []

    def wrapped(*arguments):
        value = function(*arguments)
        calls.append(None)
        return value if len(calls) <= after or not LAST else 1 / 0

    return wrapped


BAD_INPUT = {
    "not finite": lambda A: DistributedCSR(ROWS * (np.inf if LAST else 1), COMM),
    "add up to": lambda A: DistributedCSR(ROWS, COMM, local_columns=len(LONG)),
    "in parts, rank": lambda A: DistributedCSR.from_root(S, COMM, parts=[SIZE] * 25),
    "b has shape .24": lambda A: A.scatter(np.ones(24)),
    "x has shape.*but needs": lambda A: A.gather(LONG),
    "this product": lambda A: A @ LONG,
    "do not fit": lambda A: A @ operators.Diagonal(LONG),
    "of one shape": lambda A: A + operators.Diagonal(LONG),
    "block row 0 has": lambda A: operators.Block([[A, operators.Diagonal(LONG)]]),
    "b has shape": lambda A: krylov.cg(A, LONG),
    "b is not finite": lambda A: krylov.solve(A, NAN),
    "x0 is not finite": lambda A: krylov.lsqr(A, ONES, x0=NAN),
    "M has shape": lambda A: krylov.gmres(A, ONES, M=operators.Diagonal(LONG)),
    "returned shape": lambda A: krylov.cg(A, ONES, M=lambda r: np.append(r, [1] * LAST)),
    "cg needs a square": lambda A: krylov.cg(spread(scattered((25, 24))), ONES),
    "a square matrix": lambda A: precond.jacobi(spread(scattered((25, 24)))),
    "null_space is not finite": lambda A: krylov.solve(A, ONES, null_space=NAN),
    "near_null_space has shape": lambda A: precond.schwarz(A, near_null_space=LONG),
    "A has shape": lambda A: krylov.Solver(A).update(spread(definite(4))),
    "recycled vector": lambda A: krylov.gcrodr(
        A, ONES, recycle=krylov.RecycledSpace(LONG[:, None])
    ),
    "v0 has shape": lambda A: krylov.eigs(A, 2, v0=LONG),
    "v0 is not finite": lambda A: krylov.eigsh(A, 2, v0=NAN),
    "x0 has shape": lambda A: krylov.lobpcg(A, 1, x0=LONG),
    "preconditioner has shape": lambda A: krylov.lobpcg(A, preconditioner=np.diag(LONG)),
}
DISAGREEMENTS = {
    "columns of local_rows": lambda A: DistributedCSR(sp.eye_array(2, 2 + LAST), COMM),
    "rtol": lambda A: krylov.cg(A, ONES, rtol=1e-3 if LAST else 1e-4),
    "restart": lambda A: krylov.gmres(A, ONES, restart=5 + LAST),
    "x0": lambda A: krylov.Solver(A).solve(ONES, x0=ONES if LAST else None),
    "row of b": lambda A: krylov.cg(A, np.ones((len(ONES), 2 + LAST))),
    "k": lambda A: krylov.eigsh(A, 2 + LAST),
    "overlap": lambda A: precond.schwarz(A, overlap=int(LAST)),
}


@pytest.mark.parametrize("message", BAD_INPUT)
def test_bad_input(A, message):
    with raises_everywhere(ValueError, message):
        BAD_INPUT[message](A)


@several_ranks
@pytest.mark.parametrize("name", DISAGREEMENTS)
def test_ranks_that_disagree(A, name):
    with raises_everywhere(ValueError, f"{name}.* must be the same on all ranks"):
        DISAGREEMENTS[name](A)


@several_ranks
def test_the_error_names_the_rank(A):
    with raises_everywhere(ValueError, f"on rank {SIZE - 1} of {SIZE}"):
        krylov.cg(A, NAN)


def test_an_error_while_another_is_handled(A):
    try:
        krylov.cg(A, NAN)
    except ValueError:
        with raises_everywhere(ValueError, "b has shape"):
            krylov.cg(A, LONG)


def test_a_factorization_that_fails_on_one_rank(A):
    T = S.tolil()
    T[24, 24] = -1
    M = precond.schwarz(A, overlap=0, coarse=True, solver=decomp.cholesky)
    before = M @ ONES
    with raises_everywhere(operators.NotPositiveDefiniteError, "positive definite"):
        M.update(spread(T))
    assert np.array_equal(M @ ONES, before)


@pytest.mark.parametrize("after", [0, 1, 4])
def test_user_code_that_fails_sooner_or_later(A, after):
    def operator():
        return MatrixFree(failing(lambda x: ROWS @ whole(x), after), A.shape, comm=COMM)

    def inner():
        return MatrixFree(failing(np.copy, after), A.shape, dtype=float)

    for run in [
        lambda: krylov.gmres(operator(), ONES),
        lambda: krylov.eigsh(operator(), 2),
        lambda: krylov.pipelined_cg(A, ONES, M=failing(np.copy, after)),
        lambda: krylov.cg(A, ONES, M=precond.chebyshev(A, M=inner())),
        lambda: krylov.cg(A, ONES, callback=failing(lambda step: None, after)),
        lambda: krylov.lobpcg(A, 1, callback=failing(lambda step: None, after)),
    ]:
        with raises_everywhere(ZeroDivisionError, "division"):
            run()


def test_a_local_solver_without_an_adjoint(A):
    M = precond.block_jacobi(A, solver=lambda part: MatrixFree(np.copy, part.shape))
    with raises_everywhere(operators.NoAdjointError, "no adjoint"):
        krylov.bicg(A, ONES, M=M)


@several_ranks
def test_a_failed_rank_that_is_kept_waiting_shows_its_error(A, monkeypatch, capsys):
    monkeypatch.setattr("operators.runtime.group._PATIENCE", 0.0)

    def callback(step):
        return 1 / 0 if LAST else time.sleep(0.1)

    with raises_everywhere(ZeroDivisionError, "division"):
        krylov.cg(A, ONES, callback=callback)
    assert ("ZeroDivisionError" in capsys.readouterr().err) == LAST


def test_an_error_that_cannot_be_pickled(A):
    class Local(Exception):
        pass

    def solver(part):
        if LAST:
            raise Local("out of luck")
        return precond.jacobi(part)

    with raises_everywhere(Local if LAST else RuntimeError, "out of luck"):
        precond.block_jacobi(A, solver=solver)


def test_a_warning_that_a_filter_makes_an_error(A):
    with raises_everywhere(krylov.ConvergenceWarning, "did not converge"):
        krylov.cg(A, ONES, maxiter=1)


WHOLE_ONLY = [
    *(decomp.cholesky, decomp.ldl, decomp.lu, decomp.qr, decomp.eig, decomp.eigh, decomp.svd),
    *(decomp.analyze, reorder.rcm, reorder.amd, reorder.matching, reorder.color),
    *(precond.ic, precond.ilu, precond.ilut, precond.ssor, precond.spai),
    *(operators.CSR, operators.Full, operators.Band, operators.Orthogonal, compat.splu),
    lambda A: A.toarray(),
    lambda A: (2 * A).tocsr(),
    lambda A: precond.jacobi(A).toarray(),
    lambda A: krylov.solve(A, ONES, method="direct"),
    lambda A: krylov.eigsh_interval(A, (0, 1)),
]


@pytest.mark.parametrize("function", WHOLE_ONLY)
def test_what_needs_the_whole_matrix_says_so(A, function):
    with raises_everywhere(NoEntriesError, "distributed"):
        function(A)


def test_no_file_is_written_under_a_name_that_ranks_cannot_share(A):
    # Not tmp_path: the ranks would race to clear pytest's old folders.
    with tempfile.TemporaryDirectory() as folder:
        with raises_everywhere(ValueError, "same on all ranks" if SIZE > 1 else "must end in"):
            krylov.write_matrix(Path(folder, "A.mat"), A)
        assert not list(Path(folder).iterdir())


@pytest.mark.parametrize("name", ["cg", "gmres", "lsqr", "eigsh", "svds", "lobpcg"])
def test_scipy_s_interface_refuses(A, name):
    second = {"eigsh": 2, "svds": 2, "lobpcg": ONES[:, None]}.get(name, ONES)
    with raises_everywhere(TypeError, "distributed"):
        getattr(compat, name)(A, second)
