import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import krylov
from krylov import operators, precond
from krylov.linear.catalog import METHODS
from krylov.operators import gallery
from operators.runtime.ranks import group_of
from tests.distributed.problems import (
    COMM,
    LAST,
    RANK,
    assert_close,
    assert_solves,
    definite,
    mine,
    random,
    scattered,
    spread,
    unsymmetric,
    warns_on_rank_0,
    whole,
)
from tests.krylov.eigen import scaled

SEQUENTIAL = {"gauss_seidel", "sor", "ssor", "uzawa", "kaczmarz", "column_kaczmarz"}
RANDOMIZED = {"idrs", "chebyshev", "richardson"}  # their random vectors depend on the split


@pytest.mark.parametrize("name", METHODS)
def test_every_method_gives_the_serial_answer_in_as_many_steps(name):
    method, solver = METHODS[name], getattr(krylov, name)
    S, b = definite() if method.hermitian else unsymmetric(), random(81)
    A = spread(S)
    if name in SEQUENTIAL:
        with pytest.raises(TypeError, match="distributed"):
            solver(A, mine(b))
        return
    options = {"M": "jacobi"} if method.takes_M else {}
    serial, result = solver(S, b, **options), solver(A, mine(b), **options)
    assert result.converged
    assert_close(whole(result.x), np.linalg.solve(S.toarray(), b), 1e-6)
    assert result.residual_norm == pytest.approx(np.linalg.norm(b - S @ whole(result.x)), 1e-4)
    if name not in RANDOMIZED:
        assert abs(result.iterations - serial.iterations) <= 0.02 * serial.iterations


def test_a_longer_solve_with_jacobi_takes_the_serial_count():
    S, b = gallery.poisson((40, 40), contrast=100), random(1600)
    steps = krylov.cg(spread(S), mine(b), M="jacobi").iterations
    assert steps == pytest.approx(krylov.cg(S, b, M="jacobi").iterations, rel=0.02)


@pytest.mark.parametrize(
    ("name", "M", "count"),
    [("pipelined_cg", "jacobi", 1), ("cg", None, 2), ("cg", "jacobi", 3), ("gmres", "jacobi", 2)],
)
def test_reductions_in_a_step(name, M, count):
    A, traffic, counts = spread(gallery.poisson((20, 20))), group_of(COMM).traffic, []
    for steps in (10, 20):
        before = traffic["reductions"]
        with warns_on_rank_0():
            getattr(krylov, name)(A, mine(random(400)), M=M, maxiter=steps)
        counts.append(traffic["reductions"] - before)
    assert counts[1] - counts[0] == 10 * count


@pytest.mark.parametrize("name", ["gmres", "lgmres", "gcrotmk"])
def test_arnoldi_steps_in_blocks(name, monkeypatch):
    S, b, solver = gallery.poisson((20, 20)), random(400), getattr(krylov, name)
    steps = solver(S, b, M="jacobi", restart=12).iterations
    monkeypatch.setattr("krylov.linear.arnoldi.s_step.LEAST_SIZE", 0)
    result = solver(spread(S), mine(b), M="jacobi", restart=12)
    assert_solves(S, result, b)
    assert abs(result.iterations - steps) <= 1


@pytest.mark.parametrize("name", ["cg", "gmres", "minres"])
def test_blocks_with_a_starting_guess(name):
    S, B = definite(), random((81, 3))
    result = getattr(krylov, name)(spread(S), mine(B), x0=mine(random((81, 3), seed=1)))
    assert_solves(S, result, B)


def test_b_may_be_complex_or_zero_on_some_ranks_only():
    S, b = definite(), np.zeros(81, complex)
    b[-1] = 1j
    assert_solves(S, krylov.cg(spread(S), mine(b) if LAST else mine(b).real), b)


def test_single_precision_stays_single():
    S, b = definite().astype(np.float32), random(81, np.float32)
    A = spread(S)
    result = krylov.cg(A, mine(b) if A.shape[0] else [])
    assert result.x.dtype == np.float32
    assert_solves(S.astype(float), result, b, 1e-5)


@pytest.mark.parametrize("name", ["lsqr", "lsmr", "cgls", "solve"])
@pytest.mark.parametrize("shape", [(40, 15), (15, 40)])
def test_least_squares(name, shape):
    S, b = scattered(shape), random(shape[0])
    x = getattr(krylov, name)(spread(S), mine(b), rtol=1e-11).x
    assert_close(whole(x), np.linalg.lstsq(S.toarray(), b)[0], 1e-8)


def test_damping():
    S, b = scattered((40, 15)).toarray(), random(40)
    x = krylov.lsmr(spread(S), mine(b), damp=2.0, rtol=1e-11).x
    assert_close(whole(x), np.linalg.solve(S.T @ S + 4 * np.eye(15), S.T @ b), 1e-8)


def test_a_recycled_space_saves_steps():
    S, space = gallery.poisson((14, 14)), krylov.RecycledSpace()
    A, B = spread(S), random((2, 196))
    first, second = (krylov.deflated_cg(A, mine(b), recycle=space) for b in B)
    assert_solves(S, second, B[1])
    assert second.iterations < first.iterations


def test_an_operator_with_its_own_communication():
    S, b = definite(), random(81)
    rows = mine(S.toarray())
    A = operators.MatrixFree(lambda x: rows @ whole(x), (len(rows),) * 2, comm=COMM)
    assert krylov.cg(A, mine(b)).iterations == krylov.cg(S, b).iterations
    assert_solves(S, krylov.cg(A, mine(b), M=precond.chebyshev(A)), b)
    assert_solves(S, krylov.solve(A, mine(b)), b)


@pytest.mark.parametrize("name", ["gmres", "solve"])
def test_one_rank_s_callback_sees_x_and_stops_all(name):
    S, b, seen = unsymmetric(), random(81), []
    A = spread(S)

    def watch(step):
        seen.append(step.x)  # which takes communication, through M
        return step.iteration == 3

    with warns_on_rank_0():
        result = getattr(krylov, name)(
            A, mine(b), M=precond.chebyshev(A, degree=1), callback=watch if LAST else None
        )
    assert (result.reason, result.iterations) == (krylov.Reason.CALLBACK, 3)
    if LAST:
        assert_close(seen[-1], result.x)


def test_only_rank_0_prints(capsys):
    A = spread(definite())
    krylov.cg(A, mine(np.ones(81)), progress=True)
    assert bool(capsys.readouterr().err) == (RANK == 0)
    with warns_on_rank_0():
        krylov.eigsh(A, 2, maxiter=3, progress=True)
    assert bool(capsys.readouterr().err) == (RANK == 0)


def assert_pairs(S, pairs, expected, M=None):
    X = whole(pairs.vectors)
    assert pairs.converged.all()
    assert_close(np.sort(pairs.values.real), np.sort(expected.real), 1e-7)
    assert_close(S @ X, (X if M is None else M @ X) * pairs.values, 1e-6)


def test_eigsh_finds_every_copy():
    S = gallery.poisson((7, 7))
    assert_pairs(S, krylov.eigsh(spread(S), 3, which="SA"), np.linalg.eigvalsh(S.toarray())[:3])


def test_eigsh_with_a_shift():
    S = sp.diags_array([np.arange(1.0, 13), [0.1] * 11, [0.1] * 11], offsets=[0, 1, -1])
    pairs = krylov.eigsh(spread(S), 2, sigma=0.5, v0=mine(np.ones(12)))
    assert_pairs(S, pairs, np.linalg.eigvalsh(S.toarray())[:2])


def test_eigs():
    S = unsymmetric(7)
    assert_pairs(S, krylov.eigs(spread(S), 2), np.sort(np.linalg.eigvals(S.toarray()))[-2:])


def test_lobpcg_with_a_mass_matrix_and_guesses():
    S, M = definite(7), sp.diags_array(np.linspace(1, 2, 49))
    A = spread(S)
    T = precond.schwarz(A)
    pairs = krylov.lobpcg(A, M=spread(M), preconditioner=T, x0=mine(random((49, 2))))
    assert_pairs(S, pairs, scipy.linalg.eigvalsh(S.toarray(), M.toarray())[:2], M)


@pytest.mark.parametrize("solver", ["eigsh", "lobpcg"])
def test_eigenvalues_beside_a_penalty_and_in_mixed_units(solver):
    for K, M, values, _ in (
        scaled.held("penalty", 1e30, False, 0, (8, 7)),
        scaled.rescaled("congruent", "each", 0, (7, 6)),
    ):
        pairs = getattr(krylov, solver)(spread(K), 2, M=M if M is None else spread(M), which="SA")
        assert pairs.all_converged
        assert_close(pairs.values, values[:2], 1e-7)


def test_eigs_in_mixed_units():
    K, _, values, _ = scaled.rescaled("similar", "each", 0, (7, 6))
    assert_close(krylov.eigs(spread(K), 2, which="SR").values, values[:2], 1e-6)


def test_svds():
    S = scattered((30, 14))
    values = np.sort(krylov.svds(spread(S), 2).values)
    assert_close(values, np.sort(np.linalg.svd(S.toarray())[1][:2]), 1e-8)


def test_one_rank_s_callback_stops_an_eigensolver():
    pairs = krylov.lobpcg(spread(definite()), 2, callback=(lambda step: True) if LAST else None)
    assert pairs.reason == krylov.Reason.CALLBACK
