"""The structured forms through the general entry points, at sizes that no dense method reaches."""

import numpy as np
import pytest

import krylov
from krylov import decomp
from operators import BandSemiseparable, Inverse, Periodic, Shifted

N = 100_000
RING = Periodic(np.full(N, 3.0), -np.ones(N))
# The eigenvalues of this one are 1, 2, ..., N, each moved up by less than 1e-4.
DENSE = BandSemiseparable.from_low_rank(np.arange(1.0, N + 1), *np.full((2, N), N**-0.5))


@pytest.mark.parametrize("A", [RING, DENSE])
def test_solves_shifts_and_preconditioning(A):
    x = np.cos(np.arange(N))
    np.testing.assert_allclose(krylov.solve(A, A @ x).x, x, atol=1e-10)
    np.testing.assert_allclose(decomp.lu(Shifted(A, 0.5)).solve(A @ x - x / 2), x, atol=1e-10)
    result = krylov.cg(A, A @ x, M=Inverse(A))
    assert result.converged
    assert result.iterations == 1


def test_periodic_eigenvalues():
    expected = 3 - 2 * np.cos(2 * np.pi * np.array([0, 1, 1]) / N)
    for pairs in (decomp.eigh(RING, index=(0, 2)), krylov.eigsh(RING, k=3, which="SA")):
        np.testing.assert_allclose(pairs.values, expected, rtol=0, atol=2e-15)


def test_semiseparable_shift_invert():
    pairs = krylov.eigsh(DENSE, k=2, sigma=7.4)
    np.testing.assert_allclose(np.sort(pairs.values), np.array([7, 8]) + 1 / N, rtol=0, atol=1e-7)
