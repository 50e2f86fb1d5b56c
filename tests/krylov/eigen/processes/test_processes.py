"""The Krylov factorizations keep their defining relations through extending and shrinking."""

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import norm

import krylov
from krylov.eigen.core.schur import ordered_schur, schur_eigenvectors
from krylov.eigen.processes.qr_steps import shifted_qr
from tests.krylov.eigen.problems import diagonal, matrix_free, path, random, with_spectrum

PAIRED = [0.3, 1 + 2j, 1 - 2j, -2]


def assert_relation(A, V, W, H, f, tolerance=1e-12):
    """A·V = W·H + f·eᵀ."""
    error = A @ V - W @ H
    error[:, -1] -= f
    assert norm(error) <= tolerance * abs(A).max() * len(H) * max(1, abs(W).max())


def assert_dual(W, V, tolerance=1e-13):
    assert abs(W.conj().T @ V - np.eye(V.shape[1])).max() <= tolerance


def assert_filtered(A, start, shifts, v):
    for shift in shifts:
        start = A @ start - shift * start
    assert abs(np.vdot(start, v)) == pytest.approx(norm(start) * norm(v), rel=1e-10)


@pytest.mark.parametrize("dtype", [float, complex])
def test_arnoldi(dtype):
    A, v = random((40, 40), dtype), random(40, dtype, 1)
    process = krylov.Arnoldi(matrix_free(A), v).extend(5).extend(10).shrink(9, PAIRED)
    assert_filtered(A, v, PAIRED, process.basis[:, 0])
    for size in (9, 20, 40):
        process.extend(size - process.size)
        V, H = process.basis, process.matrix
        assert V.shape == (40, size)
        assert H.dtype == dtype
        assert not np.tril(H, -2).any()
        assert_relation(A, V, V, H, process.residual)
        assert_dual(V, V)
    assert process.extend(5).size == 40
    assert not process.residual.any()


def test_exact_shifts_remove_their_ritz_values():
    process = krylov.Lanczos(path(100)).extend(12)
    values = np.linalg.eigvalsh(process.matrix)
    assert np.allclose(np.linalg.eigvalsh(process.shrink(5, values[5:]).matrix), values[:5])


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("policy", ["full", "partial", "selective"])
def test_lanczos_makes_no_false_copies(policy, dtype):
    values = np.r_[np.linspace(0, 1, 197), 2, 3, 5]
    A = with_spectrum(values, dtype)
    process = krylov.Lanczos(A, reorthogonalize=policy).extend(80)
    for _ in range(2):
        V, T = process.basis, process.matrix
        assert T.dtype == float
        assert np.array_equal(T, np.triu(T.T, -1))
        assert_dual(V, V, 1e-13 if policy == "full" else 1e-7)
        assert_relation(A, V, V, T, process.residual, 1e-12 if policy == "full" else 1e-8)
        ritz = np.linalg.eigvalsh(T)
        assert np.allclose(ritz[ritz > 1.5], [2, 3, 5], rtol=0, atol=1e-12)
        process.shrink(40, [0.1, 0.5]).extend(30)
    assert process.full_passes == 140 if policy == "full" else process.full_passes < 60


def test_lanczos_without_reorthogonalization_makes_false_copies():
    A = diagonal(np.r_[np.linspace(0, 1, 199), 5])
    process = krylov.Lanczos(A, reorthogonalize="none").extend(80)
    assert (np.linalg.eigvalsh(process.matrix) > 4.9).sum() > 1


@pytest.mark.parametrize("policy", ["full", "partial", "selective"])
def test_lanczos_in_a_weighted_inner_product(policy):
    K, M = path(60), diagonal(np.linspace(1, 9, 60))
    S = krylov.ShiftInvert(K.toarray(), 0.0, M=M)
    process = krylov.Lanczos(S, M=M, reorthogonalize=policy).extend(25)
    assert_dual(M @ process.basis, process.basis, 1e-7)
    smallest = np.linalg.eigvals(K.toarray() / M.diagonal()).real.min()
    assert S.eigenvalues(np.linalg.eigvalsh(process.matrix))[-1] == pytest.approx(smallest)


@pytest.mark.parametrize("dtype", [float, complex])
def test_two_sided_lanczos(dtype):
    A, v = random((40, 40), dtype), random(40, dtype, 1)
    process = krylov.TwoSidedLanczos(A, v, random(40, dtype, 2)).extend(14).shrink(9, PAIRED)
    assert_filtered(A, v, PAIRED, process.basis[:, 0])
    for _ in range(2):
        V, W, T = process.basis, process.left_basis, process.matrix
        assert np.array_equal(T, np.tril(np.triu(T, -1), 1))
        assert_dual(W, V, 1e-9)
        assert_relation(A, V, V, T, process.residual, 1e-9)
        assert_relation(A.conj().T, W, W, T.conj().T, process.left_residual, 1e-9)
        process.extend(6)


def test_two_sided_breakdown_is_reported_and_loses_nothing():
    process = krylov.TwoSidedLanczos(np.roll(np.eye(5), 1, axis=0), np.eye(5)[0])
    with pytest.raises(np.linalg.LinAlgError, match="broke down at size 1"):
        process.extend(3)
    assert process.size == 1


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(50, 30), (30, 50)])
def test_golub_kahan(shape, dtype):
    A, v = random(shape, dtype), random(shape[1], dtype, 1)
    process = krylov.GolubKahan(A, v).extend(15).shrink(10, [1.0, 3.0])
    assert_filtered(A.conj().T @ A, v, [1, 9], process.basis[:, 0])
    for _ in range(2):
        U, V, B = process.left_basis, process.basis, process.matrix
        assert np.array_equal(B, np.tril(np.triu(B), 1))
        assert_dual(U, U)
        assert_dual(V, V)
        assert_relation(A, V, U, B, 0)
        assert_relation(A.conj().T, U, V, B.T, process.residual)
        process.extend(100)
    assert process.size == 30


@pytest.mark.parametrize("kind", ["Arnoldi", "Lanczos", "TwoSidedLanczos", "GolubKahan"])
@pytest.mark.parametrize("scale", [0.0, 1.0, 2.0**-600, 2.0**600])
def test_an_invariant_subspace_is_left_by_a_random_vector(kind, scale):
    A = scale * np.diag([1.0, 1, 2, 2, 3, 3])
    process = getattr(krylov, kind)(A, np.eye(6)[0]).extend(6)
    spectrum = scipy.linalg.svdvals if kind == "GolubKahan" else np.linalg.eigvals
    found = np.sort(abs(spectrum(process.matrix)))
    assert np.allclose(found, A.diagonal(), rtol=1e-8, atol=0)


def test_bad_use_is_refused():
    process = krylov.Arnoldi(random((9, 9))).extend(5)
    with pytest.raises(ValueError, match="size 6"):
        process.shrink(4, [1, 2])
    with pytest.raises(ValueError, match="conjugate pairs"):
        process.shrink(3, [1j])
    with pytest.raises(ValueError, match="read-only"):
        process.basis[0] = 1
    with pytest.raises(ValueError, match="must not be zero"):
        krylov.Arnoldi(np.eye(3), np.zeros(3))
    with pytest.raises(ValueError, match="Hermitian"):
        krylov.Lanczos(random((9, 9)))


def test_a_double_step_equals_two_complex_steps():
    H, shifts = np.triu(random((8, 8)), -1), np.array([1 + 1j, 1 - 1j])
    assert np.allclose(abs(shifted_qr(H, shifts)[1]), abs(shifted_qr(H + 0j, shifts)[1]))


@pytest.mark.parametrize("dtype", [float, complex])
def test_ordered_schur_form_and_its_eigenvectors(dtype):
    H = random((37, 37), dtype)
    values, T, Z = ordered_schur(H, lambda values: np.argsort(values.real, kind="stable"))
    assert (np.diff(values.real) >= -1e-12).all()
    X = Z @ schur_eigenvectors(T, np.zeros(37))
    assert np.allclose(H @ X, X * values, atol=1e-11)
