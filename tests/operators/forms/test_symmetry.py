import numpy as np
import pytest
import scipy.sparse as sp

from krylov import operators as op


def line(n=12):
    return 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


def changed(A, place, amount):
    A = A.copy()
    A[place] += amount
    return A


def saddle(corner=0.0):
    B = np.eye(4, 12) - np.eye(4, 12, k=1)
    return np.block([[line(), B.T], [B, corner * np.eye(4)]])


def tridiagonal_cases():
    """A name, a matrix and whether it is symmetric."""
    penalty = changed(line(), (5, 5), 1e30)
    yield "penalty", penalty, True
    for place in [(5, 6), (6, 5), (4, 5), (9, 10)]:
        yield f"penalty, broken at {place}", changed(penalty, place, 1e-4), False
        yield f"penalty, rounded at {place}", changed(penalty, place, 4e-16), True
    penalty[5, [4, 6]] = 0
    yield "penalty in a cleared row", penalty, False
    for unit in (1e-30, 1e-12, 1e30):
        A = unit * line()
        A[0] = np.eye(12)[0]
        yield f"identity row beside {unit}", A, False
        A = changed(A, (1, 0), unit)
        yield f"identity row and column beside {unit}", A, True
        yield f"the same, broken, beside {unit}", changed(A, (7, 8), 1e-4 * unit), False
    d = np.repeat([1, 1e-15], 6)
    yield "tiny rows", d[:, None] * line() * d, True
    yield "tiny rows, broken", d[:, None] * changed(line(), (9, 8), 1e-4) * d, False
    hollow = line() - 2 * np.eye(12)
    hollow[5, 6] = hollow[6, 5] = 0
    yield "no diagonal, speck", changed(hollow, (5, 6), 1e-18), True
    yield "no diagonal, broken", changed(hollow, (5, 6), 1e-4), False
    yield "diagonal, speck", changed(np.eye(12), (5, 6), 1e-18), True
    yield "skew, tiny diagonal", np.triu(hollow) - np.tril(hollow) + 1e-30 * np.eye(12), False


def scaled_cases():
    yield from tridiagonal_cases()
    for corner in (0.0, -1e-40):
        for place in [(13, 9), (9, 13), (12, 15), (2, 8)]:
            yield f"saddle {corner}, speck at {place}", changed(saddle(corner), place, 1e-18), True
            yield f"saddle {corner}, broken at {place}", changed(saddle(corner), place, 1e-4), False


def rescaled_cases():
    """Each unknown in units of its own, over 30 orders of magnitude."""
    rng = np.random.default_rng(0)
    for trial in range(8):
        d = 10 ** rng.uniform(-15, 15, 16)
        for place in [(13, 9), (9, 13), (2, 8), (3, 4)]:
            for amount in (1e-16, 1e-9):
                A = d[:, None] * changed(saddle(), place, amount) * d
                yield f"rescaled {trial}, {amount} at {place}", A, amount == 1e-16


def applied(A):
    return op.MatrixFree(A.__matmul__, A.shape)


def semiseparable(A):
    return op.BandSemiseparable(op.Band(A), None, None, None, None)


@pytest.mark.parametrize("kind", [op.CSR, op.Full, op.Band, applied, semiseparable])
def test_symmetry_is_judged_by_the_size_of_the_rows(kind):
    phases = np.exp(1j * np.arange(16))
    for name, A, symmetric in scaled_cases():
        for unit in (1, 2.0**-400, 2.0**400):
            assert op.is_hermitian(kind(unit * A)) == symmetric, name
        z = phases[: len(A)]
        assert op.is_hermitian(kind(z[:, None] * A * z.conj())) == symmetric, name
        assert op.is_symmetric(kind(z[:, None] * A * z)) == symmetric, name


def test_periodic_matrices_are_judged_alike():
    for name, A, symmetric in tridiagonal_cases():
        for turn in (0, 6):  # the second moves the fault to the corner
            turned = np.roll(A, (turn, turn), (0, 1))
            assert op.is_hermitian(op.Periodic.from_matrix(turned)) == symmetric, name
    assert op.is_hermitian(op.Periodic([1e-18j, 2, 2], [1, 1, 1]))
    assert not op.is_hermitian(op.Periodic([1e-4j, 1e30, 0], [1, 1, 1]))


@pytest.mark.parametrize("kind", [op.CSR, op.Full, op.Band])
def test_the_verdict_does_not_depend_on_units(kind):
    for name, A, symmetric in rescaled_cases():
        assert op.is_hermitian(kind(A)) == symmetric, name


@pytest.mark.parametrize("kind", [op.CSR, op.Full, applied])
def test_a_saddle_point_matrix_is_symmetric_to_rounding(kind):
    K, B = op.gallery.poisson((10, 10)), sp.eye_array(30, 100) - sp.eye_array(30, 100, k=1)
    for speck, symmetric in [(1e-19, True), (1e-3, False)]:
        A = sp.block_array([[K, B.T], [B + speck * sp.eye_array(30, 100, k=10), None]])
        assert op.is_hermitian(kind(A.tocsr())) == symmetric


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_evenly_scaled_rows_take_two_products(dtype):
    A, products = op.gallery.poisson((100, 100)).astype(dtype), []
    counted = op.MatrixFree(lambda x: products.append(1) or A @ x, A.shape, dtype=dtype)
    assert op.is_hermitian(counted)
    assert len(products) == 2
