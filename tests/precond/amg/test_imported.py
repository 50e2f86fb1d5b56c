"""Hierarchies from PyAMG, on our cycle."""

import pickle

import numpy as np
import pyamg
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import krylov
from operators import gallery
from precond import amg
from tests.precond.amg.problems import GRID, iterations, uniform

VARYING = gallery.poisson(GRID, contrast=10)
FLOW = gallery.convection_diffusion(GRID, wind="recirculating", peclet=100)


@pytest.mark.parametrize(
    "method, A, solver",
    [
        ("classical", VARYING, "cg"),
        ("classical", -gallery.poisson(GRID, boundary="neumann"), "cg"),
        ("classical", gallery.convection_diffusion(GRID), "gmres"),
        ("root_node", VARYING, "cg"),
        ("root_node", FLOW, "gmres"),
        ("air", FLOW, "gmres"),
        ("air", VARYING, "gmres"),
    ],
)
def test_each_method_converges_and_leaves_the_random_state_alone(method, A, solver):
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    M, x = amg(A, method=method), uniform()
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002
    assert len(M.levels) > 2 and iterations(A, M, getattr(krylov, solver)) <= 25
    assert_allclose(x @ (M @ x[::-1]), (M.H @ x) @ x[::-1])
    assert_array_equal(amg(2.0**-301 * A, method=method) @ x, 2.0**301 * (M @ x))
    expected = M @ x / 3
    assert_allclose(M.update(3 * A) @ x, expected, rtol=1e-6)


def test_root_node_takes_modes():
    A, modes, _ = gallery.elasticity((30, 30))
    assert iterations(A, amg(A, method="root_node", near_null_space=modes)) <= 25


@pytest.mark.parametrize("cycle", ["V", "W"])
def test_a_given_hierarchy_gives_the_cycle_of_pyamg_itself(cycle):
    A = gallery.poisson((20, 20), contrast=10)
    hierarchy = pyamg.ruge_stuben_solver(A, max_levels=4)
    M = amg(hierarchy, cycle=cycle, sweeps=2, coarse_size=hierarchy.levels[-1].A.shape[0])
    assert [level.unknowns for level in M.levels] == [l.A.shape[0] for l in hierarchy.levels]
    x = uniform(400)
    assert_allclose(M @ x, hierarchy.aspreconditioner(cycle) @ x, rtol=1e-10)


def test_a_given_hierarchy_that_ends_early_is_completed():
    M = amg(pyamg.ruge_stuben_solver(VARYING, max_levels=2))
    assert M.levels[-1].unknowns <= 200 and iterations(VARYING, M) <= 16


def test_a_given_hierarchy_with_blocks_can_be_updated():
    A, modes, _ = gallery.elasticity((30, 30))
    smooth = ("jacobi", {"weighting": "local"})
    M = amg(pyamg.smoothed_aggregation_solver(A.tobsr((2, 2)), B=modes, smooth=smooth))
    assert "blocks of 2" in repr(M) and iterations(A, M) <= 25
    softer = gallery.elasticity((30, 30), poisson_ratio=0.2).A
    assert iterations(softer, M.update(softer)) <= 25


def test_what_cannot_be_imported_is_named():
    hierarchy = pyamg.ruge_stuben_solver(VARYING)
    with pytest.raises(ValueError, match="already coarsened"):
        amg(hierarchy, method="air")
    del hierarchy.levels[1]
    with pytest.raises(ValueError, match="level 1 of the hierarchy"):
        amg(hierarchy)
    with pytest.raises(TypeError, match="real matrix"):
        amg(1j * VARYING, method="classical")
    with pytest.raises(ValueError, match="without zeros"):
        amg(gallery.saddle_point((20, 20)).A, method="classical")
