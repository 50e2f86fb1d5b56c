"""Arnoldi steps in blocks, against dense least squares and against single steps."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov.linear.arnoldi import s_step
from krylov.operators import as_operator, gallery, thread_limit
from operators.core.space import VectorSpace
from tests.operators.samples import random

pytestmark = pytest.mark.filterwarnings("ignore::krylov.ConvergenceWarning")

FLOW = gallery.convection_diffusion((40, 40), peclet=0.05)
RHS = random(1600)


@pytest.fixture
def kept(monkeypatch):
    """Blocks at every size. The list gathers how many steps each of them kept."""
    counts, extend = [], s_step.SStep.extend

    def counting(*arguments):
        directions, images = extend(*arguments)
        counts.append(len(images))
        return directions, images

    monkeypatch.setattr(s_step, "LEAST_SIZE", 0)
    monkeypatch.setattr(s_step.SStep, "extend", counting)
    return counts


def singly(solve):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(s_step, "LEAST_SIZE", 10**9)
        return solve()


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize(("count", "width"), [(1, 2), (5, 4), (7, 7), (8, 8)])
def test_a_block_is_orthonormalized_up_to_a_dependent_row(count, width, dtype):
    V = random((count + width + 1, 5003), dtype)
    V[:count] = np.linalg.qr(V[:count].T)[0].T
    V[count:] += 100 * V[0]  # cancels, so that a third pass is needed
    V[-1] = V[-2] - V[0]
    before = V[count:-1].copy()
    S = s_step.SStep(VectorSpace(5003, dtype), 1e-15, 1e3).orthonormalize(V, count)
    Q = V[:-1]
    assert abs(Q.conj() @ Q.T - np.eye(len(Q))).max() < 1e-14
    assert abs(S @ Q - before).max() < 1e-13


def test_every_iterate_has_the_least_residual(kept):
    basis, iterates = (RHS / np.linalg.norm(RHS))[:, None], []
    krylov.gmres(FLOW, RHS, maxiter=30, callback=lambda step: iterates.append(step.x))
    assert sum(kept) == 28
    assert len(iterates) == 30
    for x in iterates:
        best = basis @ np.linalg.lstsq(FLOW @ basis, RHS)[0]
        assert np.linalg.norm(x - best) < 1e-11 * np.linalg.norm(best)
        basis = np.linalg.qr(np.column_stack([basis, FLOW @ basis[:, -1]]))[0]


@pytest.mark.parametrize("side", [None, "left", "right"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *[(name, {}) for name in ("gmres", "fgmres", "fom", "lgmres", "gcrotmk", "gcrodr")],
        ("lgmres", {"prepend": True}),
        ("gcrotmk", {"truncate": "smallest", "k": 2}),
    ],
)
def test_blocks_change_neither_steps_nor_answer(kept, name, options, side):
    x, M = RHS, {"M": sp.diags_array(1 + np.arange(1600) / 1600), "side": side} if side else {}

    def solve():
        return getattr(krylov, name)(FLOW, FLOW @ x, rtol=1e-12, **options, **M)

    result, plain = solve(), singly(solve)
    assert sum(kept) > 0.6 * result.iterations
    assert result.converged
    assert abs(result.iterations - plain.iterations) <= 1
    assert result.matvecs <= plain.matvecs + 2
    assert np.linalg.norm(result.x - x) < 1e-9 * np.linalg.norm(x)


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 1e-5), (np.complex128, 1e-12)])
def test_other_number_types(kept, dtype, rtol):
    A = (FLOW + (0.01j if dtype is np.complex128 else 0) * sp.eye_array(1600)).astype(dtype)
    x = random(1600, dtype)
    result = krylov.gmres(A, A @ x, rtol=rtol)
    assert sum(kept) > 0.5 * result.iterations
    assert result.iterations <= 1.05 * singly(lambda: krylov.gmres(A, A @ x, rtol=rtol)).iterations
    assert np.linalg.norm(result.x - x) < 1e3 * rtol * np.linalg.norm(x)


@pytest.mark.parametrize("decades", [4, 8, 11, 12])
def test_one_long_cycle_is_backward_stable(kept, decades):
    n = 120
    U, W = (np.linalg.qr(random((n, n), seed=seed))[0] for seed in (1, 2))
    A, b = U * np.logspace(0, -decades, n) @ W, random(n)
    result = krylov.gmres(A, b, restart=n, maxiter=n, rtol=1e-15)
    assert kept
    assert np.linalg.norm(b - A @ result.x) < 1e-14 * np.linalg.norm(result.x)
    assert result.matvecs <= 1.04 * result.iterations + s_step.WIDE + 1


def test_a_block_stops_at_an_invariant_subspace(kept):
    cycle = sp.kron(sp.eye_array(50), np.roll(np.eye(5), 1, axis=0), "csr")
    b = np.tile([1.0, 0, 0, 0, 0], 50)
    result = krylov.gmres(cycle, b)
    assert kept == [2]
    assert result.iterations == 5
    assert abs(result.x - cycle.T @ b).max() < 1e-14


def test_a_preconditioner_that_varies_gets_single_steps(kept):
    result = krylov.fgmres(FLOW, RHS, M=lambda r: krylov.gmres(FLOW, r, maxiter=2).x)
    assert result.converged
    assert not kept


def test_a_product_that_fails_inside_a_block_is_reported(kept):
    calls = iter(range(1000))
    A = as_operator(lambda x: FLOW @ x * (1 if next(calls) < 9 else np.nan), FLOW.shape, float)
    result = krylov.gmres(A, RHS)
    assert kept
    assert result.reason is krylov.Reason.NON_FINITE
    assert np.isfinite(result.x).all()


def test_neither_threads_nor_scale_change_a_bit():
    A = gallery.convection_diffusion((230, 230), peclet=0.05)
    b = random(A.shape[0])
    assert len(b) >= s_step.LEAST_SIZE
    with thread_limit(1):
        x = krylov.lgmres(A, b, maxiter=100).x
    with thread_limit(3):
        assert np.array_equal(krylov.lgmres(A * 2.0**300, b, maxiter=100).x * 2.0**300, x)


@pytest.mark.parametrize("A", [FLOW, gallery.convection_diffusion((40, 40), peclet=3) * (1 + 1j)])
def test_the_arnoldi_factorization_holds_through_many_restarts(kept, A):
    process = krylov.Arnoldi(A, RHS).extend(24)
    assert sum(kept) > 12
    expected = singly(lambda: krylov.Arnoldi(A, RHS).extend(24))
    assert abs(process.matrix - expected.matrix).max() < 1e-11
    for _ in range(40):
        process.shrink(10, shifts=np.linspace(0, 6, 14)).extend(14)
    V, H = process.basis, process.matrix
    error = A @ V - V @ H - np.outer(process.residual, np.eye(24)[-1])
    assert np.linalg.norm(error, axis=0).max() < 1e-13 * np.linalg.norm(H, 2)
    assert abs(V.conj().T @ V - np.eye(24)).max() < 1e-13
    assert not np.tril(H, -2).any()


def test_eigs_finds_a_repeated_value_of_a_triangular_matrix(kept):
    values = np.r_[np.linspace(0, 1, 296), 1.1, 1.2, 1.2, 1.3]
    A = sp.diags_array([values, 0.01 * (np.arange(299) < 296)], offsets=[0, 1], format="csr")
    found = krylov.eigs(A, 4).values
    assert sum(kept) > 20
    assert np.sort(found.real) == pytest.approx(values[-4:], abs=1e-8)
