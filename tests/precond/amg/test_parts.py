"""The pieces of the hierarchy, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from operators import gallery
from operators.forms.convert import as_csr
from precond.amg import smoother as smoothing
from precond.amg.aggregates import Couplings, tentative
from precond.amg.blocks import BlockRows, natural_block_size
from precond.amg.system import System


def system_of(A, block_size=1, hermitian=True):
    return System(BlockRows.of(A, block_size, block_size), hermitian, 1e-14, None)


def sweep_matrix(smoother, n, backward):
    columns = np.zeros((n, n))
    for b, x in zip(np.eye(n), columns, strict=True):
        smoother.relax(b, x, np.empty(n), [backward])
    return columns.T


@pytest.mark.parametrize("height, inner, width", [(1, 1, 1), (2, 2, 3), (3, 2, 3)])
def test_block_products(height, inner, width):
    rng = np.random.default_rng(0)
    A = sp.random_array((3000 * height, 50 * inner), density=0.15, rng=rng)
    B = sp.random_array((50 * inner, 70 * width), density=0.02, rng=rng)
    left, right = BlockRows.of(A, height, inner), BlockRows.of(B, inner, width)
    assert_allclose(left.times(right).view().toarray(), A.toarray() @ B.toarray())
    assert_allclose(left.adjoint().view().toarray(), A.toarray().T)
    assert_allclose(right.adjoint().view().toarray(), B.toarray().T)


@pytest.mark.parametrize("long_row", [False, True])
def test_a_large_product_whose_size_is_estimated(long_row):
    A = gallery.poisson((320, 320), contrast=10).tolil()
    if long_row:  # which the sample misses
        A[1, ::2] = 1
    rows = BlockRows.of(A)
    assert abs(rows.times(rows).view() - A @ A).max() < 1e-12


@pytest.mark.parametrize("block_size", [1, 2])
def test_one_chunk_is_plain_gauss_seidel(block_size):
    A = gallery.elasticity((4, 5)).A
    node = np.arange(40) // block_size
    smoother = smoothing.Smoother(system_of(A, block_size))
    for backward, triangle in enumerate([node[:, None] >= node, node[:, None] <= node]):
        known = np.linalg.inv(A.toarray() * triangle)
        assert_allclose(sweep_matrix(smoother, 40, bool(backward)), known, atol=1e-13)


@pytest.mark.parametrize("block_size", [1, 2])
def test_sweeps_in_chunks_converge_where_jacobi_does_not(block_size, monkeypatch):
    monkeypatch.setattr(smoothing, "_FEWEST_ENTRIES", 1)
    A = np.ones((32, 32)) + 0.1 * np.diag(np.arange(1.0, 33))
    smoother = smoothing.Smoother(system_of(sp.csr_array(A), block_size))
    forward, backward = (sweep_matrix(smoother, 32, side) for side in (False, True))
    assert_allclose(forward, backward.T, atol=1e-14)
    splitting = np.linalg.inv(forward)
    assert np.linalg.eigvalsh(splitting + splitting.T - A).min() > 0


@pytest.mark.parametrize("block_size", [1, 2])
@pytest.mark.parametrize("directions", [[False], [False, True], [False, True, False]])
def test_the_smoother_leaves_the_residual_and_has_an_adjoint(block_size, directions, monkeypatch):
    monkeypatch.setattr(smoothing, "_FEWEST_ENTRIES", 20)
    rng = np.random.default_rng(1)
    A = (sp.random_array((40, 40), density=0.3, rng=rng) + sp.eye_array(40)).tocsr()
    smoother = smoothing.Smoother(system_of(A, block_size, hermitian=False))
    b, x, r = rng.standard_normal((3, 40))
    for from_zero in (True, False):
        smoother.relax_for_residual(b, x, r, directions, from_zero)
        assert_allclose(r, b - A @ x, atol=1e-12)
    forward = sweep_matrix(smoother.adjoint(), 40, False)
    assert_allclose(forward, sweep_matrix(smoother, 40, True).T, atol=1e-13)


def test_the_tentative_interpolation_is_orthonormal_and_holds_the_modes():
    modes = gallery.elasticity((4, 3)).near_null_space
    labels = np.array([0, 0, 1, 0, 2, 2, 3, 3, 2, 3, 3, -1], np.int32)
    T, coarse = tentative(labels, modes, 2)
    T = T.view().toarray()
    assert_allclose((T @ coarse)[:-2], modes[:-2], atol=1e-14)
    # A single node cannot turn, so the last mode of aggregate 1 is idle.
    assert_allclose(T.T @ T, np.diag(np.arange(12) != 5), atol=1e-14)
    assert not T[-2:].any()


def test_aggregates_follow_the_strong_direction():
    system = system_of(gallery.poisson((12, 12), anisotropy=(1e-3, 1)))
    labels = Couplings(system.A, system, np.ones((144, 1))).aggregate(0.35, most=72)
    for label in range(labels.max() + 1):
        lines = np.flatnonzero(labels == label) // 12
        assert 2 <= len(lines) <= 4 and len(set(lines)) == 1
    assert labels.min() == 0


def test_blocks_are_read_from_the_pattern():
    cases = [
        (gallery.elasticity((6, 6)).A, 2),
        (gallery.elasticity((6, 6, 5)).A, 3),
        (sp.kron(gallery.poisson((6, 10)), np.ones((6, 6))), 6),
        (gallery.poisson((6, 6, 10)), 1),
        (gallery.unstructured_poisson(600), 1),
    ]
    for A, size in cases:
        assert natural_block_size(as_csr(A), 6) == size
