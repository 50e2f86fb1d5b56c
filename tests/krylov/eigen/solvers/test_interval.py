"""Counting by inertia, and all the pairs of an interval."""

import numpy as np
import pytest
import scipy.linalg

import krylov
from krylov import operators
from tests.krylov.eigen.problems import (
    assert_solves,
    cycle,
    diagonal,
    grid,
    matrix_free,
    with_spectrum,
)


@pytest.mark.parametrize(
    "interval",
    [(0.3, 0.9), (3.5, 4.5), (4, 4), (4, 4.2), (-np.inf, 0.2), (7.5, 1e9), (-5, 0), (20, np.inf)],
)
def test_a_grid_with_copies(interval):
    A, values = grid(20, 20)
    expected = values[(values >= interval[0] - 1e-12) & (values <= interval[1] + 1e-12)]
    pairs = krylov.eigsh_interval(A, interval)
    assert pairs.vectors.shape == (400, len(expected))
    assert_solves(pairs, A, expected)


def test_the_whole_spectrum_with_eigenvalues_on_both_ends():
    A, values = cycle(120)
    assert_solves(krylov.eigsh_interval(A, (0, 4)), A, values)


@pytest.mark.parametrize("value", [0.0, 1.0])
def test_more_copies_than_a_slice_holds(value):
    A = diagonal(np.r_[np.full(60, value), 2 + np.arange(40)])
    assert_solves(krylov.eigsh_interval(A, (-1, 1.5)), A, np.full(60, value))


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_singular_mass(dtype):
    A = with_spectrum(np.linspace(1, 50, 100), dtype)
    M = with_spectrum(np.r_[np.zeros(30), np.linspace(1, 2, 70)], dtype, 1)
    values = 1 / scipy.linalg.eigh(M, A, eigvals_only=True)[30:]
    expected = values[(values > 5) & (values < 20)]
    assert_solves(krylov.eigsh_interval(A, (5, 20), M=M), A, expected, M)


def test_failure_keeps_the_certified_count():
    A, values = grid(20, 20)
    with pytest.warns(krylov.ConvergenceWarning, match="iteration limit"):
        pairs = krylov.eigsh_interval(A, (1, 3), maxiter=60)
    assert len(pairs.values) == ((values > 1) & (values < 3)).sum()
    assert not pairs.converged.all()


def test_bad_input():
    A = grid(20, 20)[0]
    with pytest.raises(ValueError, match="low <= high"):
        krylov.eigsh_interval(A, (2, 1))
    with pytest.raises(TypeError, match="two real numbers"):
        krylov.eigsh_interval(A, 2)
    with pytest.raises(ValueError, match="finite"):
        krylov.eigsh_interval(A, (0, np.inf), M=A)
    with pytest.raises(operators.NoEntriesError, match="use eigsh"):
        krylov.eigsh_interval(matrix_free(A), (0, 1))
    with pytest.raises(np.linalg.LinAlgError, match="semidefinite"):
        krylov.eigsh_interval(A, (0, 1), M=diagonal(np.resize([1, -1], 400)))
