import itertools
import math

import numpy as np
import pytest
from scipy.linalg import block_diag

from operators import Band, BandSemiseparable, Inverse
from tests.decomp.structured.common import DOUBLE, random, random_band, random_semiseparable


@pytest.mark.parametrize("dtype", DOUBLE)
@pytest.mark.parametrize("n", [1, 2, 9])
def test_agrees_with_the_definition(n, dtype):
    rng = np.random.default_rng(n)
    for bl, bu, rl, ru in itertools.product([0, 3], [0, 1], [0, 2], [0, 1]):
        A, X = random_semiseparable(rng, n, bl, bu, rl, ru, dtype), random(rng, (n, 2), dtype)
        dense = A.band.toarray() + np.triu(A.u @ A.v.T, bu + 1) + np.tril(A.p @ A.q.T, -bl - 1)
        for found, expected in [
            (A.toarray(), dense),
            (A.tocsr().toarray(), dense),
            (A.diagonal(), dense.diagonal()),
            (A @ X, dense @ X),
            (A.rmatvec(X), dense.conj().T @ X),
            (A.T.toarray(), dense.T),
            (A.H.toarray(), dense.conj().T),
            (A.shifted(1j).toarray(), dense - 1j * np.eye(n)),
            (Inverse(A.shifted(20)) @ (dense @ X - 20 * X), X),
            (Inverse(A.shifted(20)).H @ (dense.conj().T @ X - 20 * X), X),
        ]:
            np.testing.assert_allclose(found, expected, atol=1e-13)


def test_long_sums_keep_their_accuracy():
    n = 200_000
    A, x = BandSemiseparable.from_low_rank(np.zeros(n), np.ones(n), np.ones(n)), np.full(n, 0.1)
    np.testing.assert_allclose(A @ x, math.fsum(x), rtol=5e-16)


@pytest.mark.parametrize("k", [1, 4])
def test_constructors(k):
    rng, n = np.random.default_rng(k), 7
    u, v, p, q = random(rng, (4, n, k), complex)
    d, band, corner = random(rng, n), random_band(rng, (n, n), 2, 1), random(rng, (k, k))
    low_rank = BandSemiseparable.from_low_rank(d, u, v)
    np.testing.assert_allclose(low_rank.toarray(), np.diag(d) + u @ v.T)
    bordered = BandSemiseparable.from_bordered(band, u, v.T, corner)
    np.testing.assert_allclose(bordered.toarray(), np.block([[band.toarray(), u], [v.T, corner]]))
    blocks = [random(rng, (size, size)) for size in (2, 1, 4)]
    inside, outside = block_diag(*blocks), np.triu(u @ v.T) + np.tril(p @ q.T)
    blocked = BandSemiseparable.from_blocks(blocks, u, v, p, q)
    np.testing.assert_allclose(blocked.toarray(), np.where(inside != 0, inside, outside))


def test_bad_input():
    band, x = Band(np.eye(3)), np.ones(3)
    with pytest.raises(TypeError, match=r"operators\.Band"):
        BandSemiseparable(np.eye(3), x, x, x, x)
    for call, message in [
        (lambda: BandSemiseparable(Band(np.ones((3, 2))), x, x, x, x), "square"),
        (lambda: BandSemiseparable(band, x, None, x, x), "u and v need as many columns"),
        (lambda: BandSemiseparable(band, x, x, x[:2], x), "p has shape"),
        (lambda: BandSemiseparable(band, x, x, x, x * np.nan), "q is not finite"),
        (lambda: BandSemiseparable.from_bordered(band, x, x, np.eye(2)), "corner has shape"),
        (lambda: BandSemiseparable.from_blocks([np.ones((3, 2))], x, x, x, x), "block 0"),
        (lambda: BandSemiseparable.from_low_rank(np.eye(3), x, x), "vector"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
