import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import operators as op
from krylov.operators import gallery
from tests.operators.samples import random

A = gallery.convection_diffusion((25, 25), peclet=0.1)
B = random(625)


def check(matrix, result, b=B):
    assert result.converged
    assert np.linalg.norm(b - matrix @ result.x) <= 1e-8 * np.linalg.norm(b)
    return result


def test_warm_starts_save_steps_and_never_cost_accuracy():
    solver = krylov.Solver(A, method="gmres", M="ilu")
    cold = check(A, solver.solve(B))
    cold.x[:] = np.nan  # the solver keeps a copy of its own
    nearby = B + 1e-5 * random(625, seed=1)
    assert check(A, solver.solve(nearby), nearby).iterations < cold.iterations / 2
    tiny = 1e-100 * random(625, seed=2)
    assert check(A, solver.solve(tiny), tiny).iterations < 1.5 * cold.iterations


def test_the_preconditioner_is_rebuilt_only_when_steps_grow():
    solver = krylov.Solver(A, method="gmres", M="ilut", warm_start=False)
    fresh = check(A, solver.solve(B))
    near, far = 1.01 * A, A + sp.diags_array(np.linspace(0, 30, 625))
    for _ in range(2):
        assert check(near, solver.update(near).solve(B)).attempts[0].setup_seconds == 0
    assert check(far, solver.update(far).solve(B)).iterations > 2 * fresh.iterations
    renewed = check(far, solver.solve(B))
    assert renewed.attempts[0].setup_seconds > 0
    assert renewed.iterations <= fresh.iterations


def test_the_users_own_preconditioner_is_left_alone():
    M = krylov.precond.jacobi(A)
    before, solver = M @ B, krylov.Solver(A, method="bicgstab", M=M)
    for scale in (1, 50, 2500):
        matrix = A + sp.diags_array(np.linspace(0, scale, 625))
        check(matrix, solver.update(matrix).solve(B))
    np.testing.assert_array_equal(M @ B, before)


@pytest.mark.parametrize("method", ["auto", "iterative", "direct"])
def test_updates_may_change_the_character_of_the_matrix(method):
    definite = gallery.poisson((25, 25))
    solver = krylov.Solver(definite, method=method)
    for matrix in (
        definite,
        2 * definite,
        definite - sp.eye_array(625),
        A,
        1j * A,
        definite.toarray(),
    ):
        check(matrix, solver.update(matrix).solve(B))
    with pytest.raises(ValueError, match="shape"):
        solver.update(np.eye(3))


def test_a_factorization_is_made_once():
    solver = krylov.Solver(A)
    assert solver.route.startswith("lu")
    first, second = (check(A, solver.solve(B)) for _ in range(2))
    assert first.attempts[0].setup_seconds > second.attempts[0].setup_seconds == 0


@pytest.mark.parametrize(
    "options", [{}, {"method": "gmres", "M": "ilu"}, {"M": krylov.precond.ilu}]
)
def test_inverse_in_a_chain_with_its_adjoint(options):
    options = {key: value(A) if callable(value) else value for key, value in options.items()}
    chain = op.Chain(op.Diagonal(B), krylov.inverse(A, rtol=1e-12, **options))
    dense, X = np.diag(B) @ np.linalg.inv(A.toarray()), random((625, 2), complex)
    np.testing.assert_allclose(chain @ X, dense @ X, atol=1e-8)
    np.testing.assert_allclose(chain.H @ X, dense.T @ X, atol=1e-8)


def test_a_rough_inverse_preconditions_a_flexible_method_quietly():
    rough = krylov.inverse(A, method="gmres", maxiter=10)
    assert check(A, krylov.fgmres(A, B, M=rough)).iterations < krylov.gmres(A, B).iterations / 4


def test_an_inverse_that_fails_says_so():
    with pytest.warns(krylov.ConvergenceWarning):
        krylov.inverse(np.ones((2, 2))) @ [1.0, 0.0]
