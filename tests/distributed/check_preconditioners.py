import functools

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import decomp, precond
from krylov.operators import DistributedCSR, gallery
from tests.distributed.problems import (
    COMM,
    RANK,
    SIZE,
    assert_close,
    assert_solves,
    definite,
    mine,
    random,
    share,
    spread,
    unsymmetric,
    warns_on_rank_0,
    whole,
)


def dense(M, n):
    return whole(M @ mine(np.eye(n)))


def schwarz_by_definition(S, overlap, restricted):
    M, owned = np.zeros_like(S), np.zeros((SIZE, len(S)), bool)
    for rank, own in enumerate(owned):
        own[share(len(S), rank)] = True
        inside = own
        for _ in range(overlap):
            inside = inside | (S[inside] != 0).any(axis=0)
        part = np.zeros_like(S)
        part[np.ix_(inside, inside)] = np.linalg.inv(S[np.ix_(inside, inside)])
        M += own[:, None] * part if restricted else part
    return M


@pytest.mark.parametrize(("overlap", "restricted"), [(0, False), (1, False), (3, False), (2, True)])
def test_schwarz_is_what_its_definition_says(overlap, restricted):
    S = unsymmetric(6)
    M = precond.schwarz(spread(S), overlap=overlap, restricted=restricted)
    expected = schwarz_by_definition(S.toarray(), overlap, restricted)
    assert_close(dense(M, 36), expected)
    assert_close(dense(M.H, 36), expected.T)


def test_the_coarse_level_is_exact_on_its_modes():
    S, modes = unsymmetric(6), np.column_stack([np.ones(36), np.arange(36)])
    M = precond.schwarz(spread(S), near_null_space=mine(modes), solver=precond.jacobi)
    matrix = dense(M, 36)
    assert_close(matrix @ S @ modes, modes)
    assert_close(dense(M.H, 36), matrix.T)


def test_the_coarse_level_keeps_a_complex_hermitian_matrix_definite():
    twist = 0.3j * sp.eye_array(144, k=12)
    S = sp.csr_array(definite(12) + twist + twist.conj().T)
    matrix = dense(precond.schwarz(spread(S), coarse=True, solver=precond.jacobi), 144)
    assert_close(matrix, matrix.conj().T)
    assert np.linalg.eigvalsh(matrix)[0] > 0


def test_block_jacobi_has_a_block_on_each_rank_or_smaller_ones():
    S = unsymmetric(6)
    A = spread(S)
    assert_close(dense(precond.block_jacobi(A), 36), schwarz_by_definition(S.toarray(), 0, False))
    assert_close(dense(precond.block_jacobi(A, 1), 36), np.diag(1 / S.diagonal()))


def test_jacobi_replaces_a_zero_as_in_one_process():
    S = np.array([[0, 1, 0, 0, 9], *np.eye(5)[1:]])
    assert_close(dense(precond.jacobi(spread(S)), 5), precond.jacobi(S).toarray())


@pytest.mark.parametrize(
    "build",
    [
        precond.chebyshev,
        lambda A: precond.block_jacobi(A, solver=precond.ic),
        lambda A: precond.schwarz(A, solver=decomp.cholesky),
        lambda A: precond.schwarz(A, solver=precond.amg, coarse=True),
    ],
)
def test_preconditioners_save_steps_and_follow_updates(build):
    S, b = gallery.poisson((20, 20)), random(400)
    A = spread(S)
    M = build(A)
    result = krylov.cg(A, mine(b), M=M)
    assert_solves(S, result, b)
    assert result.iterations < 0.5 * krylov.cg(S, b).iterations
    before = whole(M @ mine(b))
    assert_close(whole(M.update(4 * A) @ mine(b)), before / 4, 1e-6)


@pytest.mark.skipif(SIZE != 4, reason="compares two ranks with four")
def test_the_coarse_level_keeps_the_steps_flat():
    def steps(comm, coarse):
        S = gallery.poisson((40 * comm.size, 40))
        A = DistributedCSR.from_root(S, comm)
        M = precond.schwarz(A, coarse=coarse, solver=precond.ic)
        return krylov.cg(A, A.scatter(random(S.shape[0])), M=M).iterations

    assert steps(COMM, True) <= 1.2 * steps(COMM.Split(RANK // 2), True)
    assert steps(COMM, True) < 0.7 * steps(COMM, False)


def test_solve_starts_cheaply():
    for S, route in [(definite(), "cg + jacobi"), (unsymmetric(), "bicgstab + jacobi")]:
        result = krylov.solve(spread(S), mine(random(81)))
        assert_solves(S, result, random(81))
        assert result.method == route


def test_solve_finds_out_that_a_matrix_is_indefinite():
    S = sp.csr_array(gallery.poisson((7, 7)) - 1.3 * sp.eye_array(49))
    result = krylov.solve(spread(S), mine(random(49)))
    assert_solves(S, result, random(49))
    assert [attempt.route for attempt in result.attempts] == ["cg + jacobi", "minres + jacobi"]


def test_a_zero_on_one_rank_s_diagonal_sends_all_to_schwarz():
    S = unsymmetric().tolil()
    S[80, 80] = 0
    result = krylov.solve(spread(S), mine(random(81)))
    assert_solves(S, result, random(81))
    assert [attempt.route for attempt in result.attempts] == ["gmres + schwarz"]


def test_rows_that_are_large_on_one_rank_hide_none_on_the_others():
    weights = np.where(np.arange(81) < 9, 1e30, 0)
    for base in (definite(), unsymmetric()):
        S, x = sp.csr_array(base + sp.diags_array(weights)), random(81)
        result = krylov.solve(spread(S), mine(S @ x), xtol=1e-7)
        assert result.converged and result.error_estimate <= 1e-7
        assert_close(result.x, mine(x), 1e-6)
        assert_close(krylov.solve(spread(S), mine(S @ x)).x, mine(x), 1e-5)


def test_solve_recognizes_the_constants_as_a_null_space():
    S = gallery.poisson((9, 9))
    S, b = sp.csr_array(S - sp.diags_array(S.sum(axis=1))), random(81) - random(81).mean()
    result = krylov.solve(spread(S), mine(b))
    assert_solves(S, result, b)
    assert abs(whole(result.x).sum()) < 1e-10
    with warns_on_rank_0():
        assert not krylov.solve(spread(S), mine(b) + 1).converged


def test_a_solver_moves_on_to_multigrid_and_keeps_it():
    S, b = gallery.poisson((1200,)), random(1200)
    solver = krylov.Solver(spread(S))
    result = solver.solve(mine(b))
    assert_solves(S, result, b)
    assert [attempt.route for attempt in result.attempts] == ["cg + jacobi", "cg + amg"]
    again = solver.update(spread(2 * S)).solve(mine(b[::-1]))
    assert_solves(2 * S, again, b[::-1])
    assert [(a.route, a.setup_seconds) for a in again.attempts] == [("cg + amg", 0)]


def test_solve_goes_on_to_schwarz_where_multigrid_does_not_apply():
    S, b = sp.csr_array(gallery.poisson((1600,)) - 0.5 * sp.eye_array(1600)), random(1600)
    result = krylov.solve(spread(S), mine(b))
    assert_solves(S, result, b)
    assert result.attempts[-1].route == "gmres + schwarz"


def stokes(fixed=0):
    """Velocities and pressures mixed, after some rows of the identity."""
    S = gallery.saddle_point((24, 24)).A
    order = krylov.reorder.rcm(S)
    return sp.block_diag([sp.eye_array(fixed), sp.csr_array(S)[order][:, order]], format="csr")


@pytest.mark.parametrize("kind", ["stokes", "definite", "oseen", "labelled", "by fields"])
def test_saddle_point_takes_about_the_steps_of_one_process(kind):
    S = sp.csr_array(gallery.saddle_point((24, 24)).A) if kind == "by fields" else stokes(5)
    first = S.diagonal() != 0
    if kind == "oseen":
        K = sp.diags_array(first * 1.0) @ S @ sp.diags_array(first * 1.0)
        S = sp.csr_array(S + 0.3 * (sp.triu(K, 1) - sp.tril(K, -1)))
    b, definite = S @ random(S.shape[0]), kind == "definite"
    method = krylov.minres if definite else functools.partial(krylov.gmres, restart=100)
    serial = method(S, b, M=precond.saddle_point(S, definite=definite))
    A, fields = spread(S), mine(1 - first) if kind in ("labelled", "by fields") else None
    M = precond.saddle_point(A, fields=fields, definite=definite).update(A)
    result = method(A, mine(b), M=M)
    assert_solves(S, result, b)
    assert result.iterations <= 1.3 * serial.iterations


def test_solve_finds_a_saddle_point():
    S = stokes()
    result = krylov.solve(spread(S), mine(b := S @ random(S.shape[0])), rtol=1e-10)
    assert_solves(S, result, b, 1e-10)
    assert result.attempts[-1].route == "gmres + saddle_point"
