import pickle

import numpy as np
import pytest

from operators import AccuracyWarning, BlockPeriodic, Chain, Inverse, Periodic, SingularMatrixError
from tests.decomp.structured.common import DOUBLE, random


def by_definition(diag, lower, upper):
    n = len(diag)
    m = len(np.atleast_2d(diag[0]))
    dense = np.zeros((n, m, n, m), diag.dtype)
    for i in range(n):
        dense[i, :, i] += diag[i]
        dense[(i + 1) % n, :, i] += lower[i]
        dense[i, :, (i + 1) % n] += upper[i]
    return dense.reshape(n * m, n * m)


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize(("form", "block"), [(Periodic, ()), (BlockPeriodic, (3, 3))])
@pytest.mark.parametrize("n", [1, 2, 3, 4, 9])
def test_agrees_with_the_definition(n, form, block, dtype):
    rng = np.random.default_rng(n)
    parts = random(rng, (3, n, *block), dtype)
    A, dense = form(*parts), by_definition(*parts)
    X, identity = random(rng, (len(dense), 2), complex), np.eye(len(dense))
    band, order = A.folded()
    assert max(band.lower, band.upper) <= (8 if block else 2)
    for found, expected in [
        (A.toarray(), dense),
        (A.diagonal(), dense.diagonal()),
        (A @ X, dense @ X),
        (A.rmatvec(X[:, 0]), dense.conj().T @ X[:, 0]),
        (A.T.toarray(), dense.T),
        (A.H.toarray(), dense.conj().T),
        (A.shifted(2j).toarray(), dense - 2j * identity),
        (band.toarray(), dense[order][:, order]),
        (pickle.loads(pickle.dumps(A)) @ X, dense @ X),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-14)
    hermitian = form(0 * parts[0], parts[1]).with_phase(0.3).toarray()
    np.testing.assert_allclose(hermitian, hermitian.conj().T, atol=1e-15)


@pytest.mark.parametrize("n", [1, 2, 3, 20_000])
def test_inverse_and_from_matrix(n):
    rng = np.random.default_rng(n)
    A, x = Periodic(*random(rng, (3, n), complex)), random(rng, n)
    np.testing.assert_allclose(A @ x, A.tocsr() @ x, atol=1e-13)
    np.testing.assert_allclose(Periodic.from_matrix(A.tocsr()) @ x, A @ x, atol=1e-13)
    np.testing.assert_allclose(Chain(Inverse(A), A) @ x, x, atol=1e-10)
    np.testing.assert_allclose(Inverse(A).H @ (A.H @ x), x, atol=1e-10)


def test_a_floquet_wave_gains_the_phase():
    wave = np.exp(0.1j * np.arange(7))
    A = Periodic(np.zeros(7), np.ones(7)).with_phase(0.7)
    np.testing.assert_allclose(A @ wave, 2 * np.cos(0.1) * wave)


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.parametrize("n", [1, 2, 3, 200])
def test_symmetrized_undoes_a_similarity(n, cut):
    rng = np.random.default_rng(n)
    lower, d = random(rng, n, complex), rng.uniform(0.1, 10, n)
    lower[0] *= not cut
    ratio = np.roll(d, -1) / d
    A = Periodic(random(rng, n), lower / ratio, lower.conj() * ratio)
    if n == 1:
        A = Periodic([1], [2], [3])
    S, d = A.symmetrized()
    np.testing.assert_allclose(S.toarray(), S.toarray().conj().T)
    np.testing.assert_allclose(S.toarray(), d[:, None] * A.toarray() / d, rtol=1e-12)


def test_bad_input():
    ones = np.ones(3)
    for call, message in [
        (lambda: Periodic(ones, ones[:2]), "last entry is the corner"),
        (lambda: Periodic([], []), "empty"),
        (lambda: Periodic(ones, ones, [1, np.inf, 1]), "upper is not finite"),
        (lambda: Periodic(np.eye(3), np.eye(3)), "BlockPeriodic"),
        (lambda: BlockPeriodic(ones, ones), "square blocks"),
        (lambda: Periodic(ones, ones, 2 * ones).symmetrized(), "products"),
        (lambda: Periodic(ones, ones, [1, -1, 1]).symmetrized(), r"upper\[1\] is not positive"),
        (lambda: Periodic(ones, ones, [1, 1, 0]).symmetrized(), r"upper\[2\] is not positive"),
        (lambda: Periodic(1j * ones, ones).symmetrized(), "not real"),
        (lambda: Periodic([0] * 900, [1] * 899 + [0], [1e3] * 899 + [0]).symmetrized(), "overflow"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(SingularMatrixError, match="column 1"):
        Inverse(Periodic([1, 0, 1], 0 * ones))
    with pytest.warns(AccuracyWarning, match="singular"):
        Inverse(Periodic(np.full(40, 2 + 4e-16), -np.ones(40)))
