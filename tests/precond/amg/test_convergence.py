"""Multigrid must converge quickly, at a bounded cost, on every kind of problem that it is for."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from operators import gallery
from precond import amg
from tests.precond.amg import problems
from tests.precond.amg.problems import GRID, N, iterations, rescaled, uniform

LAPLACIAN = gallery.poisson(GRID)
PATCHES = np.kron(10 ** (8 * uniform(36)).reshape(6, 6), np.ones((10, 10)))

HERMITIAN = {
    "line": lambda: gallery.poisson(20_000),
    "square": lambda: LAPLACIAN,
    "cube": lambda: gallery.poisson((25, 25, 25)),
    "negative": lambda: -LAPLACIAN,
    "mesh": lambda: gallery.unstructured_poisson(N),
    "anisotropic": lambda: gallery.poisson(GRID, anisotropy=(1, 1e-4)),
    "anisotropic cube": lambda: gallery.poisson((16, 16, 16), anisotropy=(1e-3, 1, 1e-3)),
    "stretched elements": lambda: problems.stretched_bilinear(30),
    "random coefficients": lambda: gallery.poisson(GRID, contrast=1e6),
    "patches": lambda: gallery.poisson(GRID, coefficient=PATCHES),
    "penalty": lambda: problems.with_boundary(1e30),
    "scaled unknowns": lambda: rescaled(LAPLACIAN, 1e6 ** uniform()),
    "flipped signs": lambda: rescaled(LAPLACIAN, np.sign(uniform() - 0.5)),
    "complex": lambda: rescaled(LAPLACIAN, np.exp(7j * uniform())),
    "shuffled": lambda: LAPLACIAN[np.argsort(uniform())][:, np.argsort(uniform())],
    "neumann": lambda: gallery.poisson(GRID, boundary="neumann"),
    "neumann patches": lambda: gallery.poisson(GRID, coefficient=PATCHES, boundary="neumann"),
    "planar graph": lambda: gallery.graph_laplacian(N, components=3),
    "expander": lambda: gallery.graph_laplacian(20_000, kind="random"),
    "hubs": lambda: gallery.graph_laplacian(20_000, kind="scale_free"),
    "small components": lambda: gallery.graph_laplacian(N, kind="random", components=500),
    "lone vertices": lambda: gallery.graph_laplacian(N, kind="random", components=3000),
    "grounded grid": problems.grounded_grid,
    "star": problems.star,
    "short time step": lambda: sp.eye_array(N) + 0.01 * LAPLACIAN,
    "mass matrix": lambda: sp.kron(*[sp.eye_array(60) - gallery.poisson(60) / 6] * 2),
}

UNSYMMETRIC = {
    "upwind": lambda: gallery.convection_diffusion(GRID, peclet=3, wind=(1, -0.6)),
    "vortex": lambda: gallery.convection_diffusion(GRID, peclet=100, wind="recirculating"),
    "central": lambda: gallery.convection_diffusion(GRID, peclet=2, scheme="central"),
    "cube": lambda: gallery.convection_diffusion((16, 16, 16), wind=(1, -2, 0.5)),
    "identity rows": problems.with_boundary,
    "scaled rows": lambda: sp.diags_array(10 ** uniform()) @ LAPLACIAN,
    "complex shift": lambda: LAPLACIAN + 0.01j * sp.eye_array(N),
}


@pytest.mark.parametrize("name", HERMITIAN)
@pytest.mark.filterwarnings("ignore:cg met its tolerance")  # the steps are for the plain residual
def test_hermitian_problems(name):
    A = HERMITIAN[name]()
    M = amg(A)
    assert iterations(A, M) <= 16 and M.complexity < 2.2


@pytest.mark.parametrize("name", UNSYMMETRIC)
def test_unsymmetric_problems(name):
    A = UNSYMMETRIC[name]()
    M = amg(A)
    assert iterations(A, M, krylov.gmres) <= 16 and M.complexity < 2.2


def test_central_differences_beyond_their_stable_range():
    A = gallery.convection_diffusion(GRID, peclet=6, wind=(1, -0.6), scheme="central")
    assert iterations(A, amg(A), krylov.gmres) <= 45


def test_a_damped_wave_is_not_sent_to_levels_too_coarse_for_it():
    A = gallery.helmholtz((200, 200), wavenumber=0.3, damping=0.5)
    assert iterations(A, amg(A), krylov.gmres) <= 70


def test_iterations_and_memory_stay_flat_as_the_grid_grows():
    counts, memory = [], []
    for side in (50, 500):
        A = gallery.poisson((side, side))
        M = amg(A)
        counts.append(iterations(A, M))
        memory.append(sum(level.nbytes for level in M.levels[:-1]) / side**2)
    assert counts[1] <= 1.5 * counts[0] and memory[1] <= 1.1 * memory[0]


@pytest.mark.parametrize("grid, clamped", [((60, 20), True), ((30, 30), False), ((30, 6, 6), True)])
def test_elasticity(grid, clamped):
    A, modes, block_size = gallery.elasticity(grid, clamped=clamped)
    M = amg(A, near_null_space=modes)
    assert f"blocks of {block_size}" in repr(M) and M.complexity < 1.5
    assert iterations(A, M) <= 20


def test_rotations_matter_in_a_beam():
    A, modes, _ = gallery.elasticity((150, 6))
    without = iterations(A, amg(A, near_null_space=modes[:, :2]))
    assert iterations(A, amg(A, near_null_space=modes)) < 0.6 * without
    assert iterations(A, amg(A)) < 0.6 * without


def test_more_modes_than_small_aggregates_can_hold():
    A, modes, _ = gallery.elasticity((30, 30))
    repeated = np.column_stack([modes[:, :2], modes[:, 0] - modes[:, 1]])
    assert iterations(A, amg(A, near_null_space=repeated)) <= 40
    x = np.linspace(-1, 1, 2000)
    line = gallery.poisson(2000)
    M = amg(line, near_null_space=np.column_stack([x**0, x]))
    assert M.levels[1].unknowns <= 1000 and iterations(line, M) <= 25


def test_a_given_mode_is_used():
    scale = np.sign(uniform() - 0.5) * 100 ** uniform()[::-1]
    A = rescaled(gallery.poisson(GRID, contrast=1e4), scale)
    assert iterations(A, amg(A, near_null_space=1 / scale)) <= 16
    assert iterations(A, amg(A, near_null_space=1j / scale)) <= 16


@pytest.mark.parametrize("boundary, null_vectors", [("dirichlet", 0), ("neumann", 1)])
def test_more_work_in_a_cycle_contracts_more(boundary, null_vectors):
    A = gallery.poisson((20, 20), boundary=boundary)
    v, w, twice = (
        problems.contraction(A, amg(A, coarse_size=5, **options), null_vectors)
        for options in ({"sweeps": 1}, {"sweeps": 1, "cycle": "W"}, {"sweeps": 2})
    )
    assert w < v < 0.5 and twice < v


def test_a_w_cycle_stays_affordable_when_coarsening_is_slow():
    M = amg(gallery.poisson(100_000), cycle="W", coarse_size=1)
    assert len(M.levels) > 9 and 2 < max(M._inner.visits) <= 64


def test_a_null_vector_is_not_magnified():
    gain = 1 / (2 - 2 * np.cos(np.pi / 60))  # of the true inverse, on the smoothest other mode
    for A in (HERMITIAN["neumann"](), HERMITIAN["small components"]()):
        for coarse_size in (1, 200):
            assert abs(amg(A, coarse_size=coarse_size) @ np.ones(N)).max() < 100 * gain


def test_coarsening_that_stalls_ends_in_smoothing():
    A = sp.diags_array(1e6 ** uniform())
    M = amg(A)
    assert len(M.levels) == 1 and "sweep" in str(M)
    np.testing.assert_allclose(M @ A.diagonal(), 1)


@pytest.mark.parametrize(
    "A",
    [
        gallery.saddle_point((30, 30)).A,
        gallery.helmholtz(GRID, wavenumber=1.9),
        gallery.convection_diffusion(N, peclet=50, scheme="central"),
        sp.random_array((N, N), density=1e-3, rng=0),
        sp.csr_array((N, N)),
        sp.diags_array([-1.0] * 6, offsets=[-3, -2, -1, 1, 2, 3], shape=(N, N)),
    ],
)
def test_unsuitable_matrices_give_a_finite_operator(A):
    M, x = amg(A, block_size=1), np.ones(A.shape[0])
    assert np.isfinite(M @ x).all() and np.isfinite(M.H @ x).all()
