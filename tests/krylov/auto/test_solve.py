import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import operators as op
from krylov.operators import gallery
from tests.operators.samples import banded, random


def residual(A, x, b):
    return np.linalg.norm(b - A @ x, axis=0) / np.linalg.norm(b, axis=0)


def routes(result):
    return [attempt.route for attempt in result.attempts]


def scrambled(A):
    """Rows in random order and of wild sizes, so that the diagonal is mostly zero."""
    rng = np.random.default_rng(0)
    rows = sp.diags_array(10 ** rng.uniform(-3, 3, A.shape[0])) @ A
    return sp.csr_array(rows)[rng.permutation(A.shape[0])]


def applied(A):
    return op.MatrixFree(A.__matmul__, A.shape, A.T.__matmul__, dtype=A.dtype)


CHOICES = {
    "dense definite": (lambda: gallery.poisson((6, 6)).toarray(), "cholesky"),
    "dense indefinite": (lambda: gallery.helmholtz((9, 9), wavenumber=1).toarray(), "ldl"),
    "dense": (lambda: random((30, 30), complex), "lu"),
    "triangle": (lambda: op.Triangular(banded((30, 30), 3, 0), lower=True), "substitution"),
    "band": (lambda: op.Band(banded((300, 300), 3, 2)), "lu"),
    "periodic": (lambda: op.Periodic(np.full(50, 3.0), np.ones(50)), "lu"),
    "small": (lambda: gallery.unstructured_poisson(900), "cholesky"),
    "negative": (lambda: -gallery.unstructured_poisson(900), "ldl"),
    "saddle point": (lambda: gallery.saddle_point((12, 12)).A, "ldl"),
    "zero diagonal": (lambda: scrambled(gallery.convection_diffusion((20, 20))), "lu"),
    "shallow": (lambda: gallery.poisson((30, 30, 30), contrast=10), "cg + jacobi"),
    "deep": (lambda: gallery.poisson((400, 400)), "cg + amg"),
    "deep but dominant": (
        lambda: gallery.poisson((300, 300)) + 4 * sp.eye_array(90_000),
        "cg + jacobi",
    ),
    "indefinite 3-D": (lambda: gallery.helmholtz((30, 30, 30)), "minres + jacobi"),
    "strong flow": (lambda: gallery.convection_diffusion((200, 200), peclet=20), "bicgstab + ilu"),
    "weak flow": (lambda: gallery.convection_diffusion((200, 200), peclet=0.01), "gmres + amg"),
    "convection 3-D": (lambda: gallery.convection_diffusion((30, 30, 30)), "bicgstab + jacobi"),
    "sum": (lambda: op.CSR(gallery.poisson((30, 30))) + op.Identity(900), "cholesky"),
    "matrix-free": (lambda: applied(gallery.poisson((20, 20))), "cg"),
    "matrix-free indefinite": (lambda: applied(gallery.helmholtz((20, 20))), "minres"),
    "matrix-free unsymmetric": (lambda: applied(gallery.convection_diffusion((20, 20))), "gmres"),
    "matrix-free cycle": (lambda: applied(sp.csr_array(np.roll(np.eye(200), 1, 0))), "lu"),
}


@pytest.mark.parametrize("kind", CHOICES)
def test_the_route_suits_the_matrix(kind):
    build, route = CHOICES[kind]
    A = build()
    b = A @ random(A.shape[0])
    result = krylov.solve(A, b)
    assert result.converged
    assert residual(A, result.x, b) <= 1e-8
    assert result.method == routes(result)[-1] == route
    assert (
        len(result.history) - 1 == result.iterations == sum(a.iterations for a in result.attempts)
    )
    assert all(attempt.why for attempt in result.attempts)


@pytest.mark.parametrize(
    "kind", ["small", "negative", "saddle point", "zero diagonal", "dense", "band"]
)
def test_iterative_uses_no_complete_factorization(kind):
    A = CHOICES[kind][0]()
    b = A @ random(A.shape[0])
    result = krylov.solve(A, b, method="iterative")
    assert residual(A, result.x, b) <= 1e-8
    assert all(" + " in route for route in routes(result))


@pytest.mark.parametrize("method", ["auto", "iterative"])
@pytest.mark.parametrize("kind", ["small", "saddle point", "zero diagonal"])
def test_scaling_by_powers_of_two_changes_nothing_else(kind, method):
    A = CHOICES[kind][0]()
    b = A @ random(A.shape[0])
    plain = krylov.solve(A, b, method=method)
    scaled = krylov.solve(A * 2.0**-300, b * 2.0**200, method=method)
    assert routes(scaled) == routes(plain)
    np.testing.assert_array_equal(scaled.x, plain.x * 2.0**500)


def test_a_low_rank_product_is_never_assembled():
    u = random((200_000, 1)) / 500
    A = op.Identity(len(u)) + op.Chain(u, u.T)
    assert krylov.solve(A, np.ones(len(u))).method == "cg"


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, applied])
@pytest.mark.parametrize("shape", [(40, 15), (15, 40)])
def test_rectangular_systems_get_the_shortest_least_squares_solution(form, shape):
    dense, b = random((shape[0], 10)) @ random((10, shape[1]), seed=1), random(shape[0], seed=2)
    result = krylov.solve(form(dense), b, rtol=1e-10)
    assert result.converged
    np.testing.assert_allclose(result.x, np.linalg.pinv(dense, 1e-10) @ b, atol=1e-8)


SINGULAR = {
    "neumann": lambda: gallery.poisson((15, 15), boundary="neumann", contrast=10),
    "components": lambda: gallery.graph_laplacian(200, components=3),
    "empty rows": lambda: sp.block_diag(
        [gallery.convection_diffusion((8, 8)), sp.csr_array((3, 3))]
    ),
    "dense": lambda: np.arange(1.0, 10).reshape(3, 3),
    "no adjoint": lambda: op.MatrixFree(lambda x: np.arange(6) * x, (6, 6)),
    "nilpotent": lambda: sp.eye_array(5, k=1),
}


@pytest.mark.parametrize("kind", SINGULAR)
def test_singular_systems(kind):
    A = SINGULAR[kind]()
    dense, noise = op.as_operator(A).toarray(), random(A.shape[0], seed=1)
    assert residual(A, krylov.solve(A, A @ noise).x, A @ noise) <= 1e-8
    with pytest.warns(krylov.ConvergenceWarning, match="not in its range") as caught:
        result = krylov.solve(A, noise)
    assert len(caught) == 1
    assert not result.converged
    least = np.linalg.norm(noise - dense @ np.linalg.pinv(dense, 1e-12) @ noise)
    assert result.residual_norm == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "iterative", "cg"])
def test_the_solution_is_orthogonal_to_the_null_space(method):
    d = np.linspace(1, 2, 225)
    A = sp.diags_array(d) @ SINGULAR["neumann"]() @ sp.diags_array(d)
    b = A @ random(225)
    x = krylov.solve(A, b, method=method, null_space=1 / d, rtol=1e-11).x
    np.testing.assert_allclose(x, np.linalg.pinv(A.toarray(), 1e-12) @ b, atol=1e-7)


@pytest.mark.parametrize("method", ["auto", "iterative", "direct", "lu", "qr", "bicgstab"])
def test_blocks_with_a_zero_column_and_complex_values(method):
    A, B = gallery.convection_diffusion((12, 12)), random((144, 3), complex)
    B[:, 1] = 0
    result = krylov.solve(A, B, method=method, x0=np.ones((144, 3)))
    assert result.history.shape == (result.iterations + 1, 3)
    np.testing.assert_allclose(result.x, np.linalg.solve(A.toarray(), B), atol=1e-6)


def test_trivial_systems():
    assert krylov.solve(sp.csr_array((0, 0)), np.zeros(0)).x.shape == (0,)
    assert krylov.solve(sp.csr_array([[4]]), [2]).x == 0.5
    exact = krylov.solve(gallery.poisson(5), gallery.poisson(5) @ np.ones(5), x0=np.ones(5))
    assert (exact.converged, exact.iterations) == (True, 0)
    single = krylov.solve(gallery.poisson((9, 9)).astype(np.float32), np.ones(81, np.float32))
    assert (single.converged, single.x.dtype) == (True, np.float32)


def test_a_useless_preconditioner_is_left_behind():
    A, b = gallery.poisson((20, 20)), np.ones(400)
    result = krylov.solve(A, b, M=op.Diagonal(np.arange(400) % 2))
    assert (routes(result)[0], result.method, result.converged) == ("cg + M", "cholesky", True)


def test_a_product_that_gives_nan_is_named():
    with pytest.warns(krylov.ConvergenceWarning, match="NaN"):
        result = krylov.solve(op.MatrixFree(lambda x: x * np.nan, (4, 4)), np.ones(4))
    assert (result.reason, result.x.tolist()) == (krylov.Reason.NON_FINITE, [0, 0, 0, 0])


def test_limits_and_callbacks_span_the_routes():
    A = gallery.poisson((400, 400)) + 0.01 * sp.eye_array(160_000)  # the diagonal might suffice
    b, seen = np.ones(160_000), []
    full = krylov.solve(A, b, callback=lambda step: seen.append(step.iteration))
    assert len(full.attempts) > 1
    assert seen == list(range(1, full.iterations + 1))
    limit = full.iterations - 2
    for reason, options in (
        (krylov.Reason.ITERATION_LIMIT, {"maxiter": limit}),
        (krylov.Reason.CALLBACK, {"callback": lambda step: step.iteration == limit}),
    ):
        with pytest.warns(krylov.ConvergenceWarning):
            result = krylov.solve(A, b, **options)
        assert (result.reason, result.iterations) == (reason, limit)


@pytest.mark.parametrize("side", [20, 240])
def test_an_unattainable_tolerance_gives_the_best_answer_and_one_warning(side):
    A, b = gallery.poisson((side, side)), random(side**2)
    with pytest.warns(krylov.ConvergenceWarning, match="as small as rounding allows") as caught:
        result = krylov.solve(A, b, rtol=1e-20)
    assert len(caught) == 1
    assert residual(A, result.x, b) < 1e-13


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"method": "newton"}, ValueError, "'gmres'"),
        ({"restart": 5}, TypeError, "restart"),
        ({"method": "cg", "restart": 5}, TypeError, "restart"),
        ({"method": "lu", "M": "ilu"}, TypeError, "no preconditioner"),
        ({"M": "ilq"}, ValueError, "'ilu'"),
        ({"null_space": np.ones(4)}, ValueError, "not a null vector"),
        ({"method": "cholesky"}, op.NotPositiveDefiniteError, "positive definite"),
    ],
)
def test_bad_arguments(options, error, cause):
    with pytest.raises(error, match=cause):
        krylov.solve(-gallery.poisson(4), np.ones(4), **options)


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize("order", [1, -1])
def test_a_strong_flow_gets_zero_fill_in_either_direction(dtype, order):
    A = gallery.convection_diffusion((200, 200), peclet=20)[::order, ::order].astype(dtype)
    b = A @ random(A.shape[0], dtype)
    result = krylov.solve(A, b, rtol=1e-5)
    assert routes(result)[-1] == "bicgstab + ilu"
    assert residual(A, result.x, b) <= 1e-5


def test_a_deep_graph_numbered_at_random_goes_to_multigrid_early():
    A = gallery.graph_laplacian(100_000)
    b = A @ random(A.shape[0], float)
    result = krylov.solve(A, b, rtol=1e-8)
    assert routes(result) == ["cg + amg"]
    assert residual(A, result.x, b) <= 1e-8
