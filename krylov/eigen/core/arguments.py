"""Checks of the arguments that the solvers and the Krylov factorizations share."""

import cmath
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from operators.core.checks import as_count, as_vectors
from operators.core.form import Form, shared_comm
from operators.runtime.ranks import Together
from operators.types import Array, Scalar, VectorLike


def as_start(v0: VectorLike | None, length: int, name: str = "v0") -> Array | None:
    """A start vector of the user's, checked; a single column will do."""
    if v0 is None:
        return None
    v = as_vectors(v0, length, name)
    if v.size != length:
        raise ValueError(f"{name} must be one vector, got shape {v.shape}")
    return v.reshape(length)


def working_dtype(operators: list[Form | None], *extras: VectorLike | None) -> np.dtype:
    """The operators' common dtype, made complex if a start vector or a shift is."""
    given = [A for A in operators if A is not None]
    imaginary = any(np.iscomplexobj(cast(ArrayLike, extra)) for extra in extras)
    dtypes = [A.dtype for A in given] + [np.dtype(np.complex64)] * imaginary
    with Together(shared_comm(*given)) as ranks:
        ranks.promote(np.result_type(*dtypes))
    return ranks.dtype


def as_shift(sigma: Scalar, real: bool = False) -> complex:
    """`sigma` as a finite Python number, which is a float unless it has an imaginary part."""
    if np.ndim(sigma) != 0 or np.asarray(sigma).dtype.kind not in "biufc":
        raise TypeError(f"sigma must be a number, got {sigma!r}")
    value = complex(sigma)
    if not cmath.isfinite(value):
        raise ValueError(f"sigma must be finite, got {sigma}")
    if real and value.imag:
        raise ValueError(f"sigma must be real for a Hermitian problem, got {sigma}")
    return value if value.imag else value.real


def as_wanted_count(k: int, limit: int) -> int:
    """`k` as a number of pairs that exists."""
    k = as_count(k, "k", 1)
    if k > limit:
        raise ValueError(f"k must be at most {limit}, the number of values there are; got {k}")
    return k
