"""Sequences of systems."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import krylov
from krylov.operators import gallery
from tests.krylov.linear.problems import attempt, methods, random, relative_residual, solve

A = gallery.poisson((30, 30))
recyclers = methods(lambda method: method.recycles)


@pytest.mark.parametrize("M", [None, "jacobi"])
@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize(("name", "plain"), [("deflated_cg", "cg"), ("gcrodr", "gmres")])
def test_a_slowly_changing_sequence_takes_a_third_fewer_steps(name, plain, dtype, M):
    base = A if plain == "cg" else gallery.convection_diffusion((30, 30), peclet=0.1)
    change, space = sp.diags_array(abs(random(900))), krylov.RecycledSpace()
    recycled = alone = 0
    for t in range(8):
        matrix, b = (base + 0.002 * t * change).astype(dtype), random(900, dtype, seed=t)
        result = solve(name, matrix, b, M=M, recycle=space)
        assert relative_residual(matrix, result.x, b) <= (1e-5 if dtype is np.float32 else 1e-8)
        recycled += result.iterations
        alone += solve(plain, matrix, b, M=M).iterations
    assert recycled < 2 / 3 * alone


def test_settled_vectors_rest_until_the_matrix_changes():
    values, space, angles, steps = np.linspace(1, 100, 300), krylov.RecycledSpace(), [], []
    values[:4] = 1e-4, 1e-3, 3e-3, 1e-2
    for t in range(14):
        matrix = sp.diags_array(values if t < 10 else values[::-1])
        before = space.vectors if t else np.eye(300, 4, -100)
        steps.append(krylov.deflated_cg(matrix, random(300, seed=t), k=4, recycle=space).iterations)
        angles.append(scipy.linalg.subspace_angles(before, space.vectors).max())
    assert sum(angle < 1e-13 for angle in angles[:10]) >= 4
    assert steps[-1] <= 1.1 * steps[9] < 0.6 * steps[10]
    assert scipy.linalg.subspace_angles(space.vectors, np.eye(300, 4, -296)).max() < 1e-3


@pytest.mark.parametrize("name", ["deflated_cg", "gcrodr"])
def test_the_space_nears_the_lowest_eigenvectors(name):
    matrix, space = (
        np.diag(np.r_[0.01, 0.02, 0.04, np.linspace(1, 100, 297)]),
        krylov.RecycledSpace(),
    )
    for seed in range(3):
        solve(name, matrix, random(300, seed=seed), k=5, recycle=space)
    assert space.vectors.shape == (300, 5)
    assert scipy.linalg.subspace_angles(space.vectors, np.eye(300, 3)).max() < 1e-3


@pytest.mark.parametrize("name", ["deflated_cg", "gcrodr", "gcrotmk"])
def test_a_space_that_holds_the_solution_needs_no_step(name):
    x = random(900)
    space = krylov.RecycledSpace(np.column_stack([random(900, seed=1), x, 0 * x, 2 * x]))
    result = solve(name, A, A @ x, recycle=space)
    assert result.converged and result.iterations == 0


@recyclers
def test_a_space_from_another_matrix_or_a_failure_does_no_harm(name):
    space, b = krylov.RecycledSpace(), random(900)
    solve(name, 1e200 * sp.diags_array(np.arange(1.0, 901)), b, recycle=space)
    attempt(name, A, b, M=lambda r: r * np.nan, recycle=space)
    attempt(name, A, b, maxiter=3, recycle=space)
    assert relative_residual(A, solve(name, -A, -b, recycle=space).x, b) <= 1e-8


@recyclers
def test_a_space_that_does_not_fit_is_refused(name):
    with pytest.raises(ValueError, match=r"recycled vector has shape \(5,\)"):
        solve(name, A, np.ones(900), recycle=krylov.RecycledSpace(np.eye(5)))
    with pytest.raises(TypeError, match="complex"):
        solve(name, A, np.ones(900), recycle=krylov.RecycledSpace(1j * np.eye(900, 2)))


@recyclers
def test_with_no_vectors_it_is_the_plain_method(name):
    plain, options = ("cg", {}) if name == "deflated_cg" else ("gmres", {"restart": 10})
    expected = solve(plain, A, random(900), **options).history
    assert solve(name, A, random(900), k=0, **options).history == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("truncate", ["oldest", "smallest"])
def test_gcrot_with_a_full_outer_space_beats_restarts(truncate):
    b = random(900)
    result = krylov.gcrotmk(A, b, restart=5, k=4, truncate=truncate)
    assert result.matvecs < 0.7 * krylov.gmres(A, b, restart=13).matvecs
