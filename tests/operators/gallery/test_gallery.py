import functools

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from operators import TooLargeError, gallery
from operators.gallery import mesh

GRIDS = [(1,), (7,), (4, 5), (1, 3), (3, 1), (3, 4, 2), (2, 1, 3)]


def sums_over_axes(values):
    return np.sort(functools.reduce(np.add.outer, values).ravel())


def cosines(size):
    return np.cos(np.pi * np.arange(1, size + 1) / (size + 1))


def spectrum(A):
    assert isinstance(A, sp.csr_array) and A.has_canonical_format
    assert abs(A - A.T).max() < 1e-15
    return np.linalg.eigvalsh(A.toarray())


@pytest.mark.parametrize("grid", GRIDS)
def test_poisson_has_the_known_spectrum(grid):
    weights = [1, 0.01, 3][: len(grid)]
    fixed = [2 * w * (2 - 2 * cosines(m)) for w, m in zip(weights, grid, strict=True)]
    A = gallery.poisson(grid, coefficient=2, anisotropy=weights)
    assert_allclose(spectrum(A), sums_over_axes(fixed))
    free = [2 - 2 * np.cos(np.pi * np.arange(m) / m) for m in grid]
    A = gallery.poisson(grid, boundary="neumann")
    assert_allclose(spectrum(A), sums_over_axes(free), atol=1e-13)


def test_layers_conduct_like_resistors_in_series():
    field = np.array([1.0, 10, 0.1, 5])
    u = np.linalg.solve(gallery.poisson(4, coefficient=field).toarray(), [field[0], 0, 0, 0])
    flux = 1 / (np.sum(1 / field) + 0.5 / field[0] + 0.5 / field[-1])
    assert_allclose(u[-1] * field[-1], flux)


def test_random_coefficients_are_seeded_and_within_the_contrast():
    A, same, other = (gallery.poisson((9, 9), contrast=100, seed=seed) for seed in (1, 1, 2))
    assert (same != A).nnz == 0 and (other != A).nnz > 0 and spectrum(A)[0] > 0
    couplings = -sp.triu(A, 1).data
    assert 1 <= couplings.min() < 3 and 30 < couplings.max() <= 100


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("scheme, west, east", [("upwind", 1.5, 1), ("central", 1.25, 0.75)])
def test_convection_diffusion_has_the_known_spectrum(grid, scheme, west, east):
    values = np.linalg.eigvals(gallery.convection_diffusion(grid, scheme=scheme).toarray())
    known = [west + east - 2 * np.sqrt(west * east) * cosines(m) for m in grid]
    assert_allclose(np.sort(values.real), sums_over_axes(known))


@pytest.mark.parametrize("scheme", ["upwind", "central"])
def test_convection_of_a_linear_function_is_exact(scheme):
    i, j = np.indices((6, 7))
    x, y = (2 * i - 5) / 7, (2 * j - 6) / 8
    vortex = (y * (1 - x**2), -x * (1 - y**2))
    for wind in ("recirculating", vortex):
        A = gallery.convection_diffusion((6, 7), peclet=3, wind=wind, scheme=scheme)
        error = (A @ (i + 2 * j).ravel()).reshape(6, 7) - 3 * (vortex[0] + 2 * vortex[1])
        assert abs(error[1:-1, 1:-1]).max() < 1e-13


def test_helmholtz_is_a_shifted_laplacian():
    laplacian, I = gallery.poisson((3, 4)).toarray(), np.eye(12)
    assert gallery.helmholtz((3, 4)).dtype == float
    A = gallery.helmholtz((3, 4), wavenumber=2, damping=0.5)
    assert_allclose(A.toarray(), laplacian - (4 + 2j) * I)


def test_an_absorbing_boundary_lets_the_wave_out():
    A = gallery.helmholtz(201, wavenumber=0.1, boundary="absorbing")
    amplitude = abs(np.linalg.solve(A.toarray(), np.eye(201)[100]))
    assert_allclose(amplitude, 1 / (2 * 0.1), rtol=0.06)


@pytest.mark.parametrize("grid", [(4, 3), (3, 2, 4)])
def test_elasticity_has_rigid_modes_and_the_energy_of_a_uniform_strain(grid):
    A, modes, d = gallery.elasticity(grid, clamped=False, poisson_ratio=0.25)
    assert np.sum(spectrum(A) < 1e-12) == np.linalg.matrix_rank(modes) == d * (d + 1) // 2
    assert abs(A @ modes).max() < 1e-14
    gradient = np.random.default_rng(0).standard_normal((d, d))
    u = (np.indices(grid).reshape(d, -1).T @ gradient).ravel()
    strain = (gradient + gradient.T) / 2
    density = 0.4 * np.trace(strain) ** 2 + 0.8 * np.sum(strain**2)
    assert_allclose(u @ A @ u, density * np.prod(np.subtract(grid, 1)))

    longer = gallery.elasticity((grid[0] + 1, *grid[1:]), clamped=False).A.toarray()
    clamped, n = gallery.elasticity(grid).A, len(u)
    assert_allclose(clamped.toarray(), longer[-n:, -n:], atol=1e-15)
    assert spectrum(clamped)[0] > 1e-4


@pytest.mark.parametrize("grid", [(4, 3), (3, 2, 4)])
def test_saddle_point_has_the_inertia_of_its_blocks(grid):
    A, K, B = gallery.saddle_point(grid)
    values, m = spectrum(A), np.prod(grid)
    assert (np.sum(values < -1e-6), np.sum(values > 1e-6)) == (m, K.shape[0])
    assert_allclose(A.toarray(), sp.block_array([[K, B.T], [B, None]]).toarray())
    outlet = np.indices(grid)[0].ravel() == grid[0] - 1
    neumann = gallery.poisson(grid, boundary="neumann").toarray()
    assert_allclose((B @ B.T).toarray(), neumann + np.diag(outlet))


@pytest.mark.parametrize("kind", ["planar", "random", "scale_free"])
@pytest.mark.parametrize("n, components", [(1, 1), (5, 3), (150, 1), (150, 4)])
def test_a_graph_has_one_null_vector_for_each_component(kind, n, components):
    L = gallery.graph_laplacian(n, kind=kind, components=components)
    assert np.sum(abs(spectrum(L)) < 1e-10) == components
    assert not (L @ np.ones(n)).any() and set(sp.triu(L, 1).data) <= {-1}


def test_scale_free_graphs_have_hubs():
    assert gallery.graph_laplacian(10_000, kind="scale_free").diagonal().max() > 200


def test_laplacian_of_a_given_ring():
    ring = np.roll(np.eye(8), 1, axis=0)
    known = np.sort(2 - 2 * np.cos(2 * np.pi * np.arange(8) / 8))
    assert_allclose(spectrum(gallery.graph_laplacian(ring + ring.T)), known, atol=1e-14)


def test_the_mesh_is_well_shaped_and_passes_the_patch_test():
    n = 2000
    points = mesh.scattered_nodes(n, np.random.default_rng(0))
    z = (points @ [1, 1j])[mesh.triangulate(points)]
    angles = abs(np.angle((np.roll(z, 1, 1) - z) / (np.roll(z, -1, 1) - z), deg=True))
    assert angles.min() > 9 and angles.max() < 150
    K, u = mesh.stiffness_matrix(points, mesh.triangulate(points)), points @ [3, 4]
    assert abs(K @ u)[:n].max() < 1e-11
    assert_allclose(u @ K @ u, 25 * np.ptp(points) ** 2)
    assert (gallery.unstructured_poisson(n) != K[:n, :n]).nnz == 0


def test_unstructured_poisson_approaches_the_lowest_mode_of_the_square():
    assert_allclose(spectrum(gallery.unstructured_poisson(400))[0], 2 * (np.pi / 21) ** 2, 0.02)
    for n in range(1, 12):
        values = spectrum(gallery.unstructured_poisson(n))
        assert len(values) == n and values[0] > 0


@pytest.mark.parametrize(
    "build, error, message",
    [
        (lambda: gallery.poisson((0, 3)), ValueError, "at least 1"),
        (lambda: gallery.poisson((2, 2, 2, 2)), ValueError, "sizes"),
        (lambda: gallery.poisson(2.5), TypeError, "integer"),
        (lambda: gallery.poisson((10**5,) * 3), TooLargeError, "smaller grid"),
        (lambda: gallery.poisson(3, coefficient=[1, 2]), ValueError, "shape"),
        (lambda: gallery.poisson(3, coefficient=0), ValueError, "positive"),
        (lambda: gallery.poisson(3, coefficient=np.nan), ValueError, "finite"),
        (lambda: gallery.poisson(3, boundary="robin"), ValueError, "boundary"),
        (lambda: gallery.convection_diffusion((3, 3), wind=[1]), ValueError, "component"),
        (lambda: gallery.elasticity((3, 3), poisson_ratio=0.5), ValueError, "poisson_ratio"),
        (lambda: gallery.graph_laplacian(2, components=3), ValueError, "vertices"),
    ],
)
def test_bad_input_names_the_cause(build, error, message):
    with pytest.raises(error, match=message):
        build()
