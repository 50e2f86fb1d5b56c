"""Estimates of a matrix's spectrum, condition and definiteness, at a bounded cost."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

import decomp
import krylov
from decomp.factorization import Factorization
from decomp.results import Inertia
from krylov.auto.traits import Traits
from krylov.eigen.core.result import EigenResult
from krylov.study.forecast import factoring_seconds
from operators.core.form import Form

_DENSE = 600**3  # up to this rows·columns·rank, LAPACK gives the whole spectrum at once
_FACTORING_SECONDS = 10.0

Eigensolver = Callable[..., EigenResult]


class Range(NamedTuple):
    """The least and the greatest of some values. If not `settled`, the true range is wider."""

    low: float
    high: float
    settled: bool = True


class Spectrum(NamedTuple):
    """For a matrix that is square but not Hermitian, `eigenvalues` holds their moduli."""

    singular_values: Range
    eigenvalues: Range | None = None
    inertia: Inertia | None = None


def estimate_spectrum(traits: Traits) -> Spectrum:
    """From LAPACK if the matrix is small, and otherwise from short Krylov runs."""
    if (size := math.prod(traits.A.shape)) * min(traits.A.shape) <= _DENSE and size < 1e7:
        return _exact(traits)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return _estimated(traits)


def _exact(traits: Traits) -> Spectrum:
    A = traits.A.toarray().astype(np.promote_types(traits.A.dtype, float))
    sizes = _range_of(scipy.linalg.svdvals(A))
    if not traits.hermitian:
        return Spectrum(sizes, _range_of(abs(scipy.linalg.eigvals(A))) if traits.square else None)
    values, zero = scipy.linalg.eigvalsh(A), 8 * np.finfo(float).eps * sizes.high
    counts = (values > zero, values < -zero, abs(values) <= zero)
    return Spectrum(sizes, _range_of(values), Inertia(*(int(count.sum()) for count in counts)))


def _range_of(values: np.ndarray) -> Range:
    return Range(float(values.min()), float(values.max()))


def _estimated(traits: Traits) -> Spectrum:
    A, (factor, singular) = traits.A, _factored(traits)
    inverse = None if factor is None or singular else factor.inverse()
    if traits.hermitian:
        return _hermitian(A, getattr(factor, "inertia", None), inverse, singular)
    sizes = _moduli(krylov.svds, A, inverse, singular, method="bidiagonal")
    if not traits.square:
        return Spectrum(sizes)
    if inverse is None and not singular:  # the least modulus is out of reach of products alone
        high, settled = _end(krylov.eigs, A, "LM")
        return Spectrum(sizes, Range(math.nan, abs(high), settled))
    return Spectrum(sizes, _moduli(krylov.eigs, A, inverse, singular))


def _factored(traits: Traits) -> tuple[Factorization | None, bool]:
    """A factorization if one is affordable, and whether it showed the matrix to be singular."""
    kind = "ldl" if traits.hermitian else "lu"
    if not traits.square or factoring_seconds(traits, kind, 1.0) > _FACTORING_SECONDS:
        return None, False
    try:
        factor = getattr(decomp, kind)(traits.A)
    except np.linalg.LinAlgError:
        return None, True
    except MemoryError:
        return None, False
    return factor, not math.isfinite(factor.condition())


def _moduli(
    solver: Eigensolver, A: Form, inverse: Form | None, singular: bool, **plain: str
) -> Range:
    high, settled = _end(solver, A, "LM")
    if singular:
        return Range(0.0, abs(high), settled)
    if inverse is None:
        low, known = _end(solver, A, "SM", **plain)
        return Range(abs(low), abs(high), settled and known)
    return Range(1 / abs(_end(solver, inverse, "LM")[0]), abs(high), settled)


def _hermitian(A: Form, inertia: Inertia | None, inverse: Form | None, singular: bool) -> Spectrum:
    low, low_known = _end(krylov.eigsh, A, "SA", method="lanczos")
    high, high_known = _end(krylov.eigsh, A, "LA", method="lanczos")
    largest = max(-low, high)
    if inverse is None and not singular:
        smallest, known = min(abs(low), abs(high)), low_known and high_known and low * high > 0
    else:
        smallest, known = 0.0 if inverse is None else 1 / _end(krylov.svds, inverse, "LM")[0], True
    if inertia and not inertia.negative:
        low, low_known = smallest, True
    elif inertia and not inertia.positive:
        high, high_known = -smallest, True
    return Spectrum(
        Range(smallest, largest, known), Range(low, high, low_known and high_known), inertia
    )


def _end(solver: Eigensolver, A: Form, which: str, **options: str) -> tuple[float, bool]:
    """The value at one end of the spectrum, or its modulus if complex, and whether it settled."""
    pairs = solver(A, k=1, which=which, rtol=1e-3, maxiter=1000, **options)
    value = pairs.values[0].item()
    return abs(value) if isinstance(value, complex) else value, bool(pairs.converged[0])
