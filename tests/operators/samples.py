"""Random matrices and vectors for the tests of the forms."""

import numpy as np

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]


def random(shape, dtype=float, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


def banded(shape, lower, upper, dtype=float, seed=0):
    matrix = np.triu(np.tril(random(shape, dtype, seed), upper), -lower)
    return matrix + 8 * np.eye(*shape, dtype=dtype)


def assert_close(got, want, dtype=float):
    assert got.shape == want.shape
    assert np.linalg.norm(got - want) <= 50 * np.finfo(dtype).eps * np.linalg.norm(want)
