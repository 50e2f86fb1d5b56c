"""Systems of equations and bases of high order, from the matrix alone or with coordinates."""

import functools
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import skfem as fe
from numpy.testing import assert_allclose, assert_array_equal
from skfem.models.elasticity import linear_elasticity
from skfem.models.poisson import laplace

from operators import gallery, thread_limit
from precond import amg
from precond.amg.structure.nodes import find_nodes
from precond.amg.structure.survey import Survey, survey
from tests.precond.amg.problems import iterations, uniform

ELEMENTS = {
    "P1": (fe.MeshTri, (60, 12), fe.ElementTriP1),
    "P2": (fe.MeshTri, (40, 10), fe.ElementTriP2),
    "P3": (fe.MeshTri, (30, 8), fe.ElementTriP3),
    "Q1": (fe.MeshQuad, (60, 12), fe.ElementQuad1),
    "Q2": (fe.MeshQuad, (40, 12), fe.ElementQuad2),
    "hierarchical Q3": (fe.MeshQuad, (24, 8), lambda: fe.ElementQuadP(3)),
    "P2 in 3-D": (fe.MeshTet, (12, 4, 4), fe.ElementTetP2),
}


@functools.cache
def beam(name, vector=True, rollers=False, jitter=0.2):
    """A cantilever's matrix, and the position and the component of each unknown."""
    kind, cells, element = ELEMENTS[name]
    mesh = kind.init_tensor(*(np.arange(count + 1.0) for count in cells))
    points, inside = mesh.p.copy(), mesh.interior_nodes()
    points[:, inside] += jitter * np.random.default_rng(0).uniform(-1, 1, points[:, inside].shape)
    element = fe.ElementVector(element()) if vector else element()
    basis = fe.Basis(kind(points, mesh.t), element, intorder=2 if len(cells) == 3 else 6)
    A = sp.csr_array((linear_elasticity(1.5, 1) if vector else laplace).assemble(basis))
    if name != "P3":  # which keeps the zeros that rounding has spoiled
        A.data[abs(A.data) < 1e-12] = 0
    A.eliminate_zeros()
    components = np.arange(basis.N) % (len(cells) if vector else 1)
    free = np.ones(basis.N, bool)
    free[basis.get_dofs(lambda x: x[0] == 0).all()] = False
    if rollers:
        free &= (basis.doflocs[0] < cells[0] - 1e-9) | (components > 0)
    return A[free][:, free], basis.doflocs.T[free], components[free]


def renumbered(numbering, A, points, components):
    keys = {"interleaved": 0 * components, "blocked": components, "scattered": uniform(len(points))}
    order = np.argsort(keys[numbering], kind="stable")
    return A[order][:, order], points[order], components[order]


NUMBERINGS = ["interleaved", "blocked", "scattered"]


@pytest.mark.parametrize("numbering", NUMBERINGS)
@pytest.mark.parametrize("rollers", [False, True])
@pytest.mark.parametrize("name, jitter", [("P1", 0.2), ("Q1", 0), ("P2 in 3-D", 0.2)])
def test_nodes_are_found_in_any_numbering(name, jitter, rollers, numbering):
    A, points, components = renumbered(numbering, *beam(name, True, rollers, jitter))
    nodes = find_nodes(A, survey(A, 6))
    assert nodes.shape[1] == points.shape[1]
    assert_array_equal(np.sort(nodes[nodes >= 0]), np.arange(len(points)))
    for column in nodes.T:
        counts = np.bincount(components[column[column >= 0]])
        assert counts.max() > 0.99 * counts.sum()
    apart = (points[nodes] != points[nodes.max(axis=1), None]).any(axis=2) & (nodes >= 0)
    assert apart.any(axis=1).mean() < 0.03


def test_a_scalar_matrix_of_low_order_shows_no_structure():
    line = gallery.poisson(15) + 3 * sp.eye_array(15)
    for A in (
        sp.kron(line, line),
        sp.kron(sp.kron(line, line), line),
        gallery.graph_laplacian(3000, kind="scale_free"),
        laplace.assemble(fe.Basis(fe.MeshTet().refined(3), fe.ElementTetP1())),
    ):
        assert survey(sp.csr_array(A), 6) == Survey(1, 1, False)


@pytest.mark.parametrize("numbering", NUMBERINGS)
@pytest.mark.parametrize("name", ["P1", "P2", "P3", "Q2", "P2 in 3-D"])
def test_elasticity_in_a_nodal_basis(name, numbering):
    A, points, _ = renumbered(numbering, *beam(name, rollers=True))
    alone, told = amg(A), amg(A, coordinates=points)
    assert ("high order" in repr(alone)) == (name != "P1") and alone.complexity < 1.8
    assert iterations(A, alone) <= 50 and iterations(A, told) <= 30


@pytest.mark.parametrize("name", ["P2", "P3", "Q2", "P2 in 3-D", "hierarchical Q3"])
def test_diffusion_of_high_order(name):
    A = renumbered("scattered", *beam(name, vector=False))[0]
    M = amg(A)
    assert "high order" in repr(M) and iterations(A, M) <= 25


@pytest.mark.parametrize("numbering", NUMBERINGS)
def test_elasticity_in_a_hierarchical_basis(numbering):
    A = renumbered(numbering, *beam("hierarchical Q3"))[0]
    M = amg(A, coarse_size=50)
    assert M.levels[1].unknowns < 0.13 * A.shape[0] and iterations(A, M) <= 50


@pytest.mark.parametrize("name", ["P2", "P3", "Q2", "P2 in 3-D"])
def test_linear_functions_are_interpolated_exactly(name):
    A, points, components = beam(name)
    M = amg(A)
    P, nodes = M._plan.linear.view().tocsr(), M._plan.nodes
    x = np.where(components == 0, points[:, 0], 0)  # which vanishes at the fixed end
    x = x if nodes is None else x[nodes.ravel()]
    assert_allclose(P @ ((P * (P == 1)).T @ x), x, atol=1e-12)


@pytest.mark.parametrize("numbering", ["interleaved", "blocked"])
def test_coordinates_for_each_node_or_each_unknown_give_the_rigid_body_modes(numbering):
    A, points, components = renumbered(numbering, *beam("P1"))
    modes = np.column_stack([components == 0, components == 1, points[:, 0]]).astype(float)
    modes[components == 0, 2] = -points[components == 0, 1]
    x = uniform(len(points))
    expected = amg(A, near_null_space=modes) @ x
    flat = np.column_stack([np.full(len(points), 7.0), points])
    for coordinates in (points, points[components == 0], 1e6 + 1e3 * points[:, ::-1], flat):
        assert_allclose(amg(A, coordinates=coordinates) @ x, expected, rtol=1e-5)


def test_a_renumbered_cycle_is_symmetric_and_repeatable():
    A = renumbered("scattered", *beam("P2 in 3-D", rollers=True))[0]
    x, y = np.random.default_rng(0).standard_normal((2, A.shape[0]))
    M = amg(A)
    expected = M @ x
    assert_allclose(y @ expected, x @ (M @ y), rtol=1e-10)
    with thread_limit(1):
        assert_array_equal(amg(-(2.0**40) * A) @ x, -expected / 2.0**40)
    assert_array_equal(pickle.loads(pickle.dumps(M)).update(4 * A) @ x, expected / 4)


def test_an_asymmetry_in_one_long_row_is_seen():
    A = beam("P2 in 3-D")[0].copy()
    A.data[1] *= 1.001
    M, (x, y) = amg(A), np.random.default_rng(0).standard_normal((2, A.shape[0]))
    assert not M._inner.hermitian
    assert_allclose(y @ (M @ x), x @ (M.H @ y), rtol=1e-10)


@pytest.mark.parametrize(
    "change, options, error, message",
    [
        (lambda X: X[:-7], {}, ValueError, "shows 780 nodes"),
        (lambda X: X.T, {}, ValueError, "1 to 3 columns"),
        (lambda X: X * np.nan, {}, ValueError, "not finite"),
        (lambda X: X * 1j, {}, TypeError, "real"),
        (lambda X: X, {"method": "root_node"}, ValueError, "only smoothed aggregation"),
    ],
)
def test_bad_coordinates_name_the_cause(change, options, error, message):
    A, points, _ = beam("P1")
    with pytest.raises(error, match=message):
        amg(A, coordinates=change(points), **options)
