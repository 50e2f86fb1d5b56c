"""The auxiliary-space preconditioner for edge elements."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import krylov
from krylov import precond
from tests.precond.blocks.flows import with_identity_rows
from tests.precond.edges import curl_curl, maxwell
from tests.precond.examples import distance

meshes = pytest.mark.parametrize("mesh", [(2, 20), (3, 7)])


def steps(A, geometry, method=krylov.cg):
    """The steps to 1e-10, once the answer agrees with a direct solve."""
    b = np.cos(np.arange(A.shape[0]))
    result = method(A, b, M=precond.ams(A, **geometry), rtol=1e-10, maxiter=100)
    assert distance(result.x, spsolve(sp.csc_array(A), b)) < 1e-7
    return result.iterations


@meshes
@pytest.mark.parametrize(
    "settings",
    [{}, {"walls": False}, {"beta": (1e4, 1)}, {"beta": (1e6, 1e6)}, {"alpha": (1e-3, 1)}],
)
def test_definite_problems(mesh, settings):
    assert steps(*curl_curl(*mesh, "island", **settings)) < 40


@meshes
@pytest.mark.parametrize("beta", [(100j, 1), (-10j, -10j), (-10, -10), (-10 + 3j, -10)])
def test_time_harmonic_problems(mesh, beta):
    assert steps(*curl_curl(*mesh, "island", beta=beta), krylov.gmres) < 60


@meshes
@pytest.mark.parametrize("walls", [False, True])
@pytest.mark.parametrize("beta", [(0, 0), (100, 0)])
def test_without_mass_the_field_is_found_up_to_a_gradient(mesh, beta, walls):
    A, geometry = curl_curl(*mesh, "island", beta=beta, walls=walls)
    x = np.cos(np.arange(A.shape[0]))
    result = krylov.cg(A, A @ x, M=precond.ams(A, **geometry), rtol=1e-10)
    error, G = result.x - x, geometry["gradient"].toarray()
    assert abs(error - G @ np.linalg.lstsq(G, error)[0]).max() < 1e-7
    assert abs(error).max() < 10
    assert result.iterations < 35


@meshes
@pytest.mark.parametrize("method", [krylov.cg, krylov.gmres])
def test_boundary_edges_as_identity_rows(mesh, method):
    A, geometry = curl_curl(*mesh, walls=False)
    A = with_identity_rows(A, maxwell(*mesh)[3], columns_too=method is krylov.cg)
    assert steps(A, geometry, method) < 40


@meshes
def test_any_numbering_orientation_and_units(mesh):
    A, geometry = curl_curl(*mesh)
    rng, (n, vertices) = np.random.default_rng(0), geometry["gradient"].shape
    T = sp.diags_array(rng.choice([-1.0, 1], n)).tocsr()[rng.permutation(n)]
    order = rng.permutation(vertices)
    G, points = (T @ geometry["gradient"])[:, order], 1e-6 * geometry["coordinates"][order] + 1
    assert steps(8e5 * T @ A @ T.T, {"gradient": G, "coordinates": points}) < 35


def test_steps_hardly_grow_with_the_mesh():
    assert steps(*curl_curl(2, 57)) <= 1.3 * steps(*curl_curl(2, 20))


def test_a_definite_matrix_gives_a_definite_preconditioner():
    A, geometry = curl_curl(2, 16, "half", beta=(1, 1e-3))
    M = precond.ams(A, **geometry).toarray()
    assert distance(M, M.T) < 1e-9
    values = np.linalg.eigvals(M @ A.toarray()).real
    assert 0.1 < values.min() <= values.max() < 3


@pytest.mark.parametrize("beta", [(1, 1), (100j, 1), (1e6j, 1e6j)])
def test_adjoint_update_and_pickle(beta):
    A, geometry = curl_curl(2, 20, "island", beta=beta)
    M, (x, y) = precond.ams(A, **geometry), np.random.default_rng(0).random((2, A.shape[0]))
    before = M @ x
    assert np.vdot(y, before) == pytest.approx(np.vdot(M.H @ y, x), rel=1e-9)
    assert np.array_equal(precond.ams(-(2.0**-301) * A, **geometry) @ x, -(2.0**301) * before)
    with pytest.raises(ValueError, match="not finite"):
        M.update(A * np.nan)
    twin = pickle.loads(pickle.dumps(M))
    assert np.array_equal(twin @ x, before)
    assert repr(twin) == repr(M)
    assert np.array_equal(twin.update(4 * A) @ x, before / 4)


def test_single_precision_is_kept():
    A, geometry = curl_curl(2, 20, beta=(100, 100))
    M, x = precond.ams(A.astype(np.float32), **geometry), np.ones(A.shape[0], np.float32)
    result = krylov.cg(A.astype(np.float32), (A @ x).astype(np.float32), M=M, rtol=1e-5)
    assert M.dtype == result.x.dtype == np.float32
    assert distance(result.x, x) < 1e-2


def test_bad_geometry_is_named():
    A, geometry = curl_curl(2, 4)
    G, points = geometry.values()
    for gradient, coordinates, message in [
        (maxwell(2, 4)[1], points, "remove their rows"),
        (G, points.T, "a row for each column"),
        (G, points * np.nan, "not finite"),
        (G, 0 * points, "no edge has a length"),
        (abs(G), points, "-1 at the start"),
        (1j * G, points, "must be real"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            precond.ams(A, gradient=gradient, coordinates=coordinates)
