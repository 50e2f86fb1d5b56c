"""Several right-hand sides at once."""

import numpy as np
import pytest

import krylov
from krylov.linear.action import Action
from krylov.linear.hermitian.block_space import BlockSpace, FusedBlockSpace
from krylov.operators import Form, gallery
from operators.core.space import VectorSpace
from tests.krylov.linear.problems import (
    DTYPES,
    assert_close,
    attempt,
    banded,
    random,
    relative_residual,
    solve,
)

A = gallery.poisson((20, 20))
both = pytest.mark.parametrize("name", ["cg", "gmres"])


class Counted(Form):
    shape, dtype, passes = A.shape, A.dtype, 0

    def _apply(self, x, out):
        self.passes += 1
        out[...] = A @ x

    _apply_block = _apply


@both
def test_a_step_takes_one_pass_over_the_matrix(name):
    B, form = random((400, 5)), Counted()
    result = solve(name, form, B, **({"restart": 200} if name == "gmres" else {}))
    assert form.passes == result.iterations + 5 + 1  # the residuals, and the sizes of the rows


@pytest.mark.parametrize("dtype", [float, complex])
def test_block_cg_is_galerkin_on_the_sum_of_the_krylov_spaces(dtype):
    matrix, B = banded(30, dtype, hermitian=True), random((30, 3), dtype)
    M = np.diag(np.linspace(1, 3, 30))
    V = np.linalg.qr(np.hstack([np.linalg.matrix_power(M @ matrix, j) @ M @ B for j in range(3)])).Q
    expected, seen = V @ np.linalg.solve(V.conj().T @ matrix @ V, V.conj().T @ B), {}

    def watch(step):
        seen[step.column] = step.x, step.residual_norm

    assert_close(attempt("cg", matrix, B, M=M, maxiter=3, callback=watch).x, expected, 1e-10)
    for j, (x, claimed) in seen.items():
        assert_close(x, expected[:, j], 1e-10)
        assert claimed == pytest.approx(np.linalg.norm(B[:, j] - matrix @ x))
    assert list(seen) == [0, 1, 2]


def test_block_cg_saves_steps():
    B = random((400, 8))
    assert krylov.cg(A, B).iterations < 0.6 * krylov.cg(A, B[:, 0]).iterations


def test_gmres_gives_each_column_its_own_iterates():
    B = random((400, 3))
    together = krylov.gmres(A, B, M="jacobi", side="left")
    for j in range(3):
        assert_close(together.x[:, j], krylov.gmres(A, B[:, j], M="jacobi", side="left").x, 1e-11)


@both
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("M", [None, "jacobi"])
def test_awkward_columns(name, dtype, M):
    u, v, w = random((3, 400), dtype)
    eigenvector = np.outer(*[np.sin(np.arange(1, 21) * np.pi / 21)] * 2).ravel()
    columns = [u, u + 1e-4 * v, u + 1e-7 * w, A @ u, A @ (A @ u), eigenvector, u + eigenvector]
    B, rtol = np.column_stack(columns).astype(dtype), 1e3 * np.finfo(dtype).eps
    result = solve(name, A.astype(dtype), B, M=M, rtol=rtol)
    assert (relative_residual(A, result.x, B) <= rtol).all()


@both
def test_more_columns_than_rows(name):
    matrix, B = banded(6, hermitian=True), random((6, 40))
    assert_close(solve(name, matrix, B, x0=B).x, np.linalg.solve(matrix, B), 1e-7)


@both
def test_powers_of_two_change_no_bit(name):
    B, powers = random((400, 3)), np.array([0, 301, -300])
    base = solve(name, A, B, M="jacobi").x
    for power in (1, -501):
        scaled = solve(name, A * 2.0**power, np.ldexp(B, powers), M="jacobi").x
        assert np.array_equal(np.ldexp(scaled, power - powers), base)


@both
def test_a_hopeless_column_does_not_spoil_the_others(name):
    matrix, B = np.diag(np.arange(20.0)), random((20, 3))
    B[0, :2] = 0
    result = attempt(name, matrix, B)
    assert not result.converged
    assert (relative_residual(matrix, result.x, B) <= [1e-8, 1e-8, 1]).all()


def test_block_cg_reports_an_indefinite_matrix():
    assert (
        attempt("cg", gallery.helmholtz((20, 20)), random((400, 3))).reason == "indefinite matrix"
    )


@pytest.mark.parametrize("name", ["cg", "gmres", "minres"])
def test_a_callback_stops_all_columns(name):
    steps = []
    result = attempt(name, A, random((400, 20)), callback=lambda step: steps.append(step) or True)
    assert (result.reason, result.iterations) == ("stopped by callback", 1)
    assert len(steps) <= 10


@pytest.mark.parametrize(("dtype", "k"), [(float, 3), (np.complex64, 2)])
def test_fused_block_kernels_agree_with_numpy(dtype, k):
    matrix, space = gallery.poisson((70, 70)).astype("f"), VectorSpace(4900, dtype)
    a, b, c = random((3, k, k), dtype)
    outcomes = []
    for kind in (BlockSpace, FusedBlockSpace):
        blocks, (X, U, V) = kind(space, k), random((3, 4900, k), dtype)
        action = Action(krylov.as_operator(matrix), space)
        grams = [blocks.apply(action, U, V), blocks.mix(V, a, U, b), blocks.apply(action, U, V)]
        blocks.advance(X, c, U, a, V, b)
        outcomes.append([*grams, X, U, V, action.count])
    for plain, fused in zip(*outcomes, strict=True):
        assert_close(fused, plain, 100 * np.finfo(dtype).eps)


def test_long_blocks_give_the_same_bits_on_any_threads():
    matrix, B = gallery.poisson((26, 26, 26)), random((26**3, 3))
    with krylov.operators.thread_limit(1):
        alone = krylov.cg(matrix, B).x
    assert np.array_equal(krylov.cg(matrix, B).x, alone)
    assert (relative_residual(matrix, alone, B) <= 1e-8).all()
