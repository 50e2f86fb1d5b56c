"""Well-posed problems with known answers, dressed in awkward units."""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from krylov import operators as op
from krylov.operators import gallery
from tests.operators.samples import random

D = sp.diags_array


class Scaled(NamedTuple):
    """``A·x = b`` for ``x = y/units``, where all entries of y matter alike."""

    A: sp.csr_array
    b: np.ndarray
    y: np.ndarray
    units: np.ndarray
    tolerance: float

    def error(self, x):
        misses = np.linalg.norm((self.units * x.T).T - self.y, axis=0)
        return np.max(misses / np.linalg.norm(self.y, axis=0))


def applied(A):
    return op.MatrixFree(A.__matmul__, A.shape, A.conj().T.__matmul__, dtype=A.dtype)


FORMS = {"sparse": sp.csr_array, "dense": lambda A: A.toarray(), "band": op.Band, "free": applied}


def free_grid(side):
    d = np.r_[1, np.full(side - 2, 2.0), 1]
    line = D([-np.ones(side - 1), d, -np.ones(side - 1)], offsets=[-1, 0, 1])
    return sp.csr_array(sp.kronsum(line, line))


def rim(side):
    return np.pad(np.zeros((side - 2, side - 2)), 1, constant_values=1).ravel()


def penalized(side, penalty):
    """Laplace's equation with the value 1 held at the rim, so that x is 1 everywhere."""
    return sp.csr_array(free_grid(side) + D(penalty * rim(side))), penalty * rim(side)


def _cast(A, b, y, units, dtype):
    tolerance = 3e-2 if np.dtype(dtype).char in "fF" else 1e-4
    return Scaled(sp.csr_array(A).astype(dtype), b.astype(dtype), y, units, tolerance)


def _truth(n, dtype, seed, columns):
    wide = complex if np.dtype(dtype).kind == "c" else float
    return random((n, *columns), wide, seed=seed)


SCALINGS = ("rows", "columns", "both", "symmetric", "row blocks", "symmetric blocks")
BASES = {
    "definite": lambda side: gallery.poisson((side, side)),
    "unsymmetric": lambda side: gallery.convection_diffusion((side, side)),
    "saddle": lambda side: gallery.saddle_point((side * 2 // 3,) * 2).A,
}


def rescaled(base, how, seed, side=10, dtype=float, columns=()):
    """The sizes of the entries span 30 orders of magnitude, or 14 in single precision."""
    rng, A = np.random.default_rng(seed), sp.csr_array(BASES[base](side))
    n, reach = A.shape[0], 7 if np.dtype(dtype).char in "fF" else 15

    def sizes(reach):
        if "blocks" not in how:
            return 10 ** rng.uniform(-reach, reach, n)
        return 10.0 ** rng.permutation([-reach, 0, reach])[3 * np.arange(n) // n]

    left = right = np.ones(n)
    if "symmetric" in how:
        left = right = sizes(reach / 2)
    elif how == "both":
        left, right = sizes(reach / 2), sizes(reach / 2)
    elif how == "columns":
        right = sizes(reach)
    else:
        left = sizes(reach)
    if np.dtype(dtype).kind == "c":
        phases = np.exp(1j * rng.uniform(0, 6, n))
        left, right = left * phases.conj(), right * phases
    y = _truth(n, dtype, seed, columns)
    return _cast(D(left) @ A @ D(right), D(left) @ (A @ y), y, right, dtype)


BOUNDARIES = ("elimination", "identity rows", "symmetric identity rows", "penalty")


def held(how, stiffness, side=10, dtype=float, columns=(), seed=0):
    """A loaded membrane of this stiffness, whose rim is held at given values."""
    K, edge = stiffness * free_grid(side), rim(side)
    y = 1 + 0.1 * _truth(side**2, dtype, seed, columns)
    inside, outside = D(1 - edge), D(edge)
    if how == "elimination":
        K, y = K[edge == 0][:, edge == 0], y[edge == 0]
    elif how == "identity rows":
        K = inside @ K + outside
    elif how == "symmetric identity rows":
        K = inside @ K @ inside + outside
    else:
        K = K + 1e10 * max(stiffness, 1e8 if np.dtype(dtype).char in "fF" else 1e20) * outside
    return _cast(K, K @ y, y, np.ones(len(y)), dtype)


def recorded(call, *args, **options):
    """What the call returns, and the warnings that it gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(*args, **options), caught
