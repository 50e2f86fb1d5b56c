"""The saddle-point preconditioner that takes the matrix alone."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import krylov
from krylov import operators, precond
from operators import gallery
from operators.forms.convert import as_csr
from precond.blocks.saddle_kind import diagnose
from tests.precond.blocks.flows import PAIRS, eliminated, flow, porous, with_identity_rows
from tests.precond.examples import distance

D = sp.diags_array


def steps(A, M=None, method=krylov.gmres):
    """The steps to 1e-10 with a smooth load, once the answer agrees with a direct solve."""
    b = np.cos(np.linspace(0, 3, A.shape[0]))
    result = method(A, b, M=M or precond.saddle_point(A), rtol=1e-10, maxiter=300)
    assert distance(result.x, spsolve(sp.csc_array(A), b)) < 1e-7
    return result.iterations


@pytest.mark.parametrize("pair", PAIRS)
def test_stokes_flow_with_each_pair_of_elements(pair):
    A, pressures = eliminated(*flow(pair))
    kind, second = diagnose(as_csr(A))
    assert kind == "stokes"
    assert np.array_equal(second, pressures)
    assert steps(A) < 70
    assert steps(A, precond.saddle_point(A, definite=True), krylov.minres) < 170


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({"drag": 20}, "stokes"),
        ({"drag": 100j}, "oseen"),
        ({"drag": 1e5}, "darcy"),
        ({"drag": 1e5, "wind": 50}, "darcy"),
        ({"drag": 1e5, "bed": 0.5, "cells": 24}, "stokes"),
        ({"wind": 50}, "oseen"),
        ({"cells": 4, "length": 30}, None),
    ],
)
def test_inertia_convection_and_narrow_channels(settings, kind):
    A = eliminated(*flow(**settings))[0]
    assert kind is None or diagnose(as_csr(A)).kind == kind
    assert steps(A) < 70


def test_darcy_flow():
    A = porous()[0]
    assert diagnose(as_csr(A)).kind == "darcy"
    assert steps(A) < 40


def test_darcy_flow_on_stretched_cells():
    A = porous(height=0.1)[0]
    assert "incomplete factors" in repr(precond.saddle_point(A))
    assert steps(A) < 120


def test_steps_hardly_grow_with_the_mesh():
    coarse, fine = (steps(eliminated(*flow(cells=cells))[0]) for cells in (12, 36))
    assert fine <= 1.3 * coarse


@pytest.mark.parametrize("negated", [False, True])
@pytest.mark.parametrize(
    ("pair", "wind", "corner"),
    [("taylor_hood", 0, 1e-9), ("taylor_hood", 30, -1e-9), ("equal_order", 50, 0.0)],
)
def test_blocks_are_found_whatever_the_corner_the_signs_and_the_order(pair, wind, corner, negated):
    A, pressures = eliminated(*flow(pair, wind=wind))
    A = D(np.where(pressures & negated, -1.0, 1)) @ (A + D(corner * pressures))
    order = np.random.default_rng(0).permutation(len(pressures))
    A = sp.csr_array(-A)[order][:, order]
    assert np.array_equal(diagnose(as_csr(A)).second, pressures[order])
    assert steps(A) < 70


@pytest.mark.parametrize("columns_too", [False, True])
def test_identity_rows_and_a_pinned_pressure(columns_too):
    A, size, walls = flow(enclosed=True)
    A = with_identity_rows(-A, np.r_[walls, size], columns_too)
    assert f"{len(walls) + 1} fixed unknowns" in repr(precond.saddle_point(A))
    assert steps(A) < 90
    if columns_too:
        assert steps(A, precond.saddle_point(A, definite=True), krylov.minres) < 200


@pytest.mark.parametrize("drag", [0, 1e5])
def test_enclosed_flow_is_solved_up_to_a_constant_pressure(drag):
    A, pressures = eliminated(*flow(enclosed=True, drag=drag))
    x = np.cos(np.arange(len(pressures)))
    result = krylov.gmres(A, A @ x, M=precond.saddle_point(A), rtol=1e-13)
    error = result.x - x
    assert abs(error - error[-1] * pressures).max() < 1e-6
    assert result.iterations < 70
    mean = sp.csr_array(pressures[None] / pressures.sum())
    assert steps(sp.block_array([[A, mean.T], [mean, None]], format="csr")) < 90


def test_every_way_to_give_the_fields():
    A, pressures = eliminated(*flow())
    size, n = np.count_nonzero(~pressures), len(pressures)
    x = np.cos(np.arange(n))
    expected = precond.saddle_point(A) @ x
    components = np.where(pressures, 0, 1 + np.arange(n) % 2)
    for fields in (pressures, components, [size, n - size], [range(size, n), range(size)]):
        assert np.array_equal(precond.saddle_point(A, fields=fields) @ x, expected)
    blocks = operators.Block([[A[:size, :size], A[:size, size:]], [A[size:, :size], None]])
    assert distance(precond.saddle_point(blocks) @ x, expected) < 1e-12


@pytest.mark.parametrize("settings", [{}, {"wind": 30}, {"drag": 1e5}, {"drag": 100j}])
def test_adjoint_update_pickle_and_units(settings):
    A, _, walls = flow(**settings)
    A = with_identity_rows(A, walls, False)
    M, (x, y) = precond.saddle_point(A), np.random.default_rng(0).random((2, A.shape[0]))
    before = M @ x
    assert np.vdot(y, before) == pytest.approx(np.vdot(M.H @ y, x), rel=1e-10)
    assert distance((M @ np.c_[x, y])[:, 0], before) < 1e-12
    assert np.array_equal(precond.saddle_point(A * 2.0**-41) @ x, before * 2.0**41)
    with pytest.raises(ValueError, match="pass fields"):
        M.update(sp.eye_array(A.shape[0]))
    twin = pickle.loads(pickle.dumps(M))
    assert np.array_equal(twin @ x, before)
    assert repr(twin) == repr(M)
    assert np.array_equal(twin.update(4 * A) @ x, before / 4)


def test_a_dense_column_does_not_fill_the_laplacian_in():
    A = porous()[0]
    column = sp.csr_array(1e-3 * porous()[1][None])
    A = sp.block_array([[A, column.T], [column, [[1.0]]]], format="csr")
    assert precond.saddle_point(A)._inner.kept.laplacian.levels[0].nnz < A.nnz
    assert steps(A) < 50


def test_other_matrices_are_not_taken_for_saddle_points():
    A = gallery.poisson((12, 12))
    skew = sp.triu(A, 1) - sp.tril(A, -1)
    others = [A, A - 3.5 * sp.eye_array(144), A + 9 * skew, sp.block_array([[A, A], [-A, A]])]
    for other in [*others, sp.csr_array(A)[::-1], sp.eye_array(5), sp.csr_array((4, 4))]:
        assert diagnose(as_csr(other)) is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fields": [0, 0, 0]}, "at least two fields"),
        ({"fields": [2, 2]}, "add up to 3"),
        ({"fields": [[0, 1], [1, 2]]}, "has 1 2 times"),
        ({"fields": [[0, 1], [3]]}, "out of range"),
        ({"fields": [0.5, 1, 1]}, "integer label"),
        ({"definite": True}, "needs a Hermitian matrix"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        precond.saddle_point([[2, 1, 1], [0, 2, 1], [1, 1, 0]], **settings)
