"""Fused and threaded kernels against plain NumPy and SciPy, on sizes that span many chunks."""

import numpy as np
import pytest
import scipy.sparse as sp

from krylov import operators as op
from operators.core.space import VectorSpace
from tests.operators.samples import assert_close, random

N = 40_003


@pytest.mark.parametrize("dtype", [np.float64, np.complex64])
def test_vector_kernels(dtype):
    space = VectorSpace(N, dtype)
    x, y, p, q = random((4, N), dtype)
    alpha = 0.5 - 2j if dtype is np.complex64 else 0.5
    wide = x.astype(complex)
    assert space.dot(x, y) == pytest.approx(np.vdot(wide, y), rel=1e-11)
    assert space.dot_and_square(x, y) == pytest.approx((np.vdot(wide, y), np.vdot(wide, x)))
    want = alpha * x + 3 * y
    assert space.axpby_square(alpha, x, 3.0, y) == pytest.approx(np.vdot(want, want), rel=1e-5)
    assert_close(y, want, dtype)
    want = np.array([x + alpha * p, y - alpha * q])
    assert space.advance(alpha, p, q, x, y) ** 0.5 == pytest.approx(np.linalg.norm(want[1]), 1e-5)
    assert_close(np.array([x, y]), want, dtype)


@pytest.mark.parametrize("exponent", [-1000, -400, 400, 1000])
def test_the_norm_scales_exactly(exponent):
    space, x = VectorSpace(N, float), random(N)
    assert space.norm(x * 2.0**exponent) == space.norm(x) * 2.0**exponent


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_orthogonalization_survives_cancellation(dtype):
    space = VectorSpace(N, dtype)
    Q = np.linalg.qr(random((N, 8), dtype))[0].T.copy()
    parts = random(7, dtype, 1)
    w = parts @ Q[:7] + 1e-9 * Q[7]
    h, norm = space.orthogonalize(Q, 7, w)
    assert_close(h, parts)
    assert norm == pytest.approx(1e-9, rel=1e-5)
    assert np.abs(Q[:7].conj() @ w).max() < 1e-14 * norm


def test_a_loosely_orthogonal_basis_hides_no_small_part():
    Q = np.linalg.qr(random((N, 8)))[0].T.copy()
    Q[1] += 1e-8 * Q[0]
    norm = VectorSpace(N, float).orthogonalize(Q, 7, Q[0] + 1e-11 * Q[7], 1e-8)[1]
    assert norm == pytest.approx(1e-11, rel=1e-3, abs=0)


def scattered(rows, columns, reach):
    rng = np.random.default_rng(0)
    i = np.repeat(np.arange(rows), rng.integers(0, 14, rows))
    j = (i + rng.integers(0, reach, len(i))) % columns
    return sp.csr_array((rng.standard_normal(len(i)), (i, j)), shape=(rows, columns))


def stray_entry():
    """A stencil with one entry that a sample of the rows will miss."""
    return op.gallery.poisson((150, 150)) + sp.coo_array(([1.0], ([1], [9000])), (22500, 22500))


def arrow():
    A = sp.lil_array(scattered(20_000, 20_000, 500))
    A[5] = np.ones(20_000)
    return A.tocsr()


PATTERNS = {
    "symmetric stencil": (lambda: op.gallery.poisson((30, 31, 29), contrast=9), "stencil"),
    "unsymmetric stencil": (lambda: op.gallery.convection_diffusion((150, 151)), "stencil"),
    "rectangular stencil": (lambda: op.gallery.poisson((150, 151))[:20_000], "stencil"),
    "stray entry": (stray_entry, "stencil"),
    "2x2": (lambda: sp.kron(scattered(5000, 5000, 900), [[1, 2], [3, 4]]), "blocks"),
    "3x3 with holes": (
        lambda: sp.kron(scattered(3001, 3001, 900), np.arange(9).reshape(3, 3), "csr"),
        "blocks",
    ),
    "narrow": (lambda: scattered(20_011, 20_011, 500), "slices"),
    "wide": (lambda: scattered(20_011, 90_000, 90_000), "slices"),
    "one dense row": (arrow, "rows"),
}


@pytest.mark.parametrize("dtype", [np.float64, np.complex64])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_repacking_keeps_the_matrix(pattern, dtype):
    build, storage = PATTERNS[pattern]
    A = sp.csr_array(build() * (1 + 2j if dtype is np.complex64 else 1), dtype=dtype)
    x, y = random(A.shape[1], dtype), random(A.shape[0], dtype, 1)
    packed = op.CSR(A)._tuned(adjoint=True)
    assert repr(packed).endswith(f"as {storage}>")
    assert_close(packed @ x, A @ x, dtype)
    assert_close(packed.H @ y, A.conj().T @ y, dtype)
    if A.shape[0] == A.shape[1]:
        got, want = packed._apply_dot(x, y), np.vdot(x.astype(complex), y)
        assert got == pytest.approx(want, rel=1e-10)


@pytest.mark.parametrize(("count", "dtype"), [(5, float), (11, float), (5, np.complex64)])
def test_long_diagonals_in_one_loop(count, dtype):
    n, offsets = 60_001, [-9000, -1, 0, 2, 17_000, -300, -40, 5, 6, 77, 801][:count]
    A = sp.dia_array((random((count, n), dtype), offsets), shape=(n, n)).tocsr()
    packed, x, y = op.CSR(A)._tuned(adjoint=True), random(n, dtype), np.full(n, np.nan, dtype)
    assert repr(packed).endswith("as stencil>")
    assert packed._apply_dot(x, y) == pytest.approx(np.vdot(x.astype(complex), y), rel=1e-10)
    assert_close(y, A @ x, dtype)
    assert_close(packed.H @ x, A.conj().T @ x, dtype)


def test_64_bit_indices_reach_the_kernels():
    A, x = scattered(20_011, 20_011, 500), random(20_011)
    wide = op.CSR._trusted(A.data, A.indices.astype(np.int64), A.indptr.astype(np.int64), A.shape)
    assert_close(wide @ x, A @ x)
    assert_close(wide.H @ x, A.T @ x)
    assert_close(wide.repacked() @ x, A @ x)
