"""Eigenproblems of modest size, by LAPACK or ARPACK, which finish before our solvers are set up.

An answer is kept only if its residuals are small in every row and it lacks no copy of a repeated
eigenvalue. Otherwise the functions here return None, and our own solvers take over.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from krylov.compat import fallback
from krylov.compat.eigen.copies import lacks_no_copy
from krylov.compat.factoring import choose_factors
from krylov.compat.factors import solver_of
from krylov.compat.products import Map, Product, Stored, as_product
from krylov.compat.superlu import as_compressed, row_sums
from operators.types import Array, MatrixLike, Scalar, VectorLike

MODEST = 3000
"""Up to this order ARPACK and the checks take less time than our solvers."""

_DENSE = {True: 64, False: 32}  # the order up to which LAPACK beats ARPACK, by symmetry
_RESTARTS = 300  # a problem that needs more is worth our solvers' set-up
_ROUNDINGS = 200
_FAILURES = (ArithmeticError, RuntimeError, np.linalg.LinAlgError)

Found = tuple[Array, Array]


class Request(NamedTuple):
    """SciPy's arguments that say which pairs to find, and how hard to try."""

    hermitian: bool
    k: int
    which: str
    sigma: Scalar | None = None
    v0: VectorLike | None = None
    ncv: int | None = None
    maxiter: int | None = None
    tol: float = 0.0
    seed: int = 0

    def transformed(self, values: Array) -> Array:
        return values if self.sigma is None else 1 / (values - self.sigma)

    def merit(self, values: Array, real: bool) -> Array:
        """What `which` makes largest."""
        theta, part = self.transformed(values), self.which[1]
        measure = abs(theta) if part == "M" else theta.imag if part == "I" else theta.real
        measure = abs(measure) if part == "I" and real else measure
        return -measure if self.which[0] == "S" else measure

    def chosen(self, values: Array, real: bool) -> Array:
        """The places of the wanted values: ascending if they are Hermitian, or else best first."""
        order = np.argsort(-self.merit(values, real), kind="stable")
        if self.which == "BE":
            order = np.roll(order, self.k // 2)
        order = order[: self.k]
        return order[np.argsort(values[order], kind="stable")] if self.hermitian else order


def _dense(A: Stored) -> Array:
    return A if isinstance(A, np.ndarray) else A.toarray()


@functools.lru_cache(maxsize=4)
def noise(n: int, seed: int) -> Array:
    """Two fixed random vectors of length 1."""
    rows = np.random.default_rng(seed).standard_normal((2, n))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _row_sizes(A: Product) -> Array | float:
    if A.entries is None:
        return abs(A.matvec(noise(A.shape[0], 0)[0].astype(A.dtype))).mean() * A.shape[0] ** 0.5
    return abs(A.entries).sum(axis=1) if isinstance(A.entries, np.ndarray) else row_sums(A.entries)


def is_accurate(A: Product, M: Product | None, found: Found, tol: float) -> bool:
    """Whether each residual is small beside the terms of its own row."""
    values, V = found
    residuals = abs(A.times(V) - (V if M is None else M.times(V)) * values)
    masses = 1.0 if M is None else np.reshape(_row_sizes(M), (-1, 1))
    terms = np.reshape(_row_sizes(A), (-1, 1)) + masses * abs(values)
    lengths = np.sqrt((abs(V) ** 2).sum(axis=0))
    allowed = terms * (max(tol, _ROUNDINGS * np.finfo(V.dtype).eps) * lengths)
    return bool((residuals <= allowed).all() and lengths.min() > 0 and allowed.max() < math.inf)


def by_lapack(A: Product, M: Product | None, request: Request) -> Found | None:
    """The wanted pairs, picked from all of them."""
    if A.entries is None or (M is not None and M.entries is None):
        return None
    matrices = [_dense(B.entries) for B in (A, M) if B is not None]
    dtype = np.result_type(*matrices, np.float32)
    if dtype.char not in "fdFD" or not all(np.isfinite(B).all() for B in matrices):
        return None
    try:
        if M is None:
            solve = np.linalg.eigh if request.hermitian else np.linalg.eig
            values, V = solve(matrices[0])
        elif request.hermitian:
            values, V = scipy.linalg.eigh(*matrices, check_finite=False)
        else:
            values, V = scipy.linalg.eig(*matrices, check_finite=False)
    except np.linalg.LinAlgError:
        return None
    if not request.hermitian:
        values, V = (part.astype(np.promote_types(dtype, "F")) for part in (values, V))
    places = request.chosen(values, dtype.kind == "f")
    found = values[places], V[:, places]
    return found if np.isfinite(values).all() and is_accurate(A, M, found, request.tol) else None


def _inverse(A: Product, M: Product | None, sigma: Scalar) -> Map | None:
    """Solves with ``A - sigma·M``."""
    B = A.entries
    if B is None:
        return None
    if sigma and M is not None:
        if M.entries is None:
            return None
        B = B - sigma * M.entries
    elif sigma:
        identity = np.eye if isinstance(B, np.ndarray) else sp.eye_array
        B = B - sigma * identity(B.shape[0], dtype=B.dtype)
    if not isinstance(B, np.ndarray):
        return solver_of(*choose_factors(as_compressed(B), "COLAMD", any_kind=True, locate=False))
    factor, solve = scipy.linalg.get_lapack_funcs(("getrf", "getrs"), (B,))
    lu, pivots, singular = factor(B)
    return None if singular else lambda b: solve(lu, pivots, b)[0]


def _start(A: Product, request: Request) -> Array:
    """Our solvers' start: `v0` plus a tenth of a random vector."""
    start = noise(A.shape[0], request.seed)[0]
    if request.v0 is None:
        return start
    v0 = np.ravel(np.asarray(request.v0))
    return v0 / np.linalg.norm(v0) + 0.1 * start


def by_arpack(
    A: Product, M: Product | None, request: Request, given: MatrixLike | None = None
) -> Found | None:
    """The wanted pairs. `given` is the caller's `OPinv` or `Minv`."""
    hermitian, k, which, sigma, _, ncv, maxiter, tol, seed = request
    real, start = A.dtype.kind == "f", _start(A, request)
    if which in ("SM", "BE") or not np.isfinite(start).all() or (real and start.dtype.kind == "c"):
        return None
    options: dict[str, Product] = {}
    step = A.matvec
    try:
        if sigma is not None or M is not None:
            if given is not None:
                solve: Map | None = as_product(given).matvec
            else:
                solve = _inverse(M or A, None, 0) if sigma is None else _inverse(A, M, sigma)
            if (inverse := solve) is None:
                return None
            options["Minv" if sigma is None else "OPinv"] = Product(
                inverse, inverse, A.shape, A.dtype
            )
            first = A if sigma is None else M
            step = inverse if first is None else lambda x: inverse(first.matvec(x))
        symmetric, restarts = hermitian and real, min(maxiter or _RESTARTS, _RESTARTS)
        values, V = fallback.SCIPY["eigsh" if symmetric else "eigs"](
            *(A, k, M, sigma, which if symmetric else which.replace("A", "R")),
            *(start, ncv, restarts, tol),
            rng=seed,
            **options,
        )
    except _FAILURES as error:
        if fallback.comes_from_the_user(error):
            raise
        return None
    values = values.real if hermitian else values
    places = request.chosen(values, real)
    found = values, V = values[places], V[:, places]
    if len(values) < k or not is_accurate(A, M, found, tol):
        return None
    if hermitian and not real:  # the general method leaves close vectors oblique
        gram = V.conj().T @ (V if M is None else M.times(V))
        if not abs(gram - np.eye(k)).max() <= max(tol, _ROUNDINGS * np.finfo(V.dtype).eps):
            return None
    merit = request.merit(values, real)
    # A further copy of the last value would change nothing.
    ahead = merit > merit.min() + max(tol, np.finfo(V.dtype).eps ** 0.75) * abs(merit.min())
    if not ahead.any():
        return found
    basis = V if hermitian and M is None else _orthonormal(V, real)
    theta, probe = request.transformed(values[ahead]), noise(len(V), seed)[1]
    return found if lacks_no_copy(step, basis, theta, probe, hermitian and M is None) else None


def _orthonormal(V: Array, real: bool) -> Array:
    if real and V.dtype.kind == "c":
        V = np.hstack([V.real, V.imag]) if V.imag.any() else V.real
    U, sizes, _ = np.linalg.svd(V, full_matrices=False)
    return U[:, sizes > np.finfo(V.dtype).eps ** 0.5 * sizes[0]]


def is_modest(shape: tuple[int, ...]) -> bool:
    """Whether a matrix of this shape is for the routes here."""
    return len(shape) == 2 and max(shape) <= MODEST


@np.errstate(all="ignore")
def modest_pairs(
    A: MatrixLike, M: MatrixLike | None, request: Request, inverse: MatrixLike | None
) -> Found | None:
    """The pairs that `eigsh` or `eigs` is asked for."""
    shape: tuple[int, ...] = getattr(A, "shape", ())
    if not is_modest(shape) or (M is not None and getattr(M, "shape", ()) != shape):
        return None
    n, first, second = shape[0], as_product(A), None if M is None else as_product(M)
    if first.dtype.char not in "fdFD" or (second is not None and second.dtype != first.dtype):
        return None
    if request.v0 is not None and np.asarray(request.v0).size != n:
        return None
    if first.dtype.kind == "f" and isinstance(request.sigma, complex):
        return None
    # A caller who limits the work or brings an inverse asks for an iteration.
    direct = request.maxiter is None and inverse is None
    if direct and n <= _DENSE[request.hermitian]:
        return by_lapack(first, second, request)
    found = by_arpack(first, second, request, inverse)
    if found is None and inverse is None and fallback.is_small(A):
        return by_lapack(first, second, request) if direct or request.which == "SM" else None
    return found


@np.errstate(all="ignore")
def modest_triplets(A: MatrixLike, request: Request) -> tuple[Array, Array, Array] | None:
    """The triplets that `svds` is asked for, with descending values."""
    if not is_modest(getattr(A, "shape", ())) or (B := as_product(A)).dtype.char not in "fdFD":
        return None
    n, k, found = min(B.shape), request.k, None
    direct = request.maxiter is None and B.entries is not None and fallback.is_small(A)
    if not (direct and n <= _DENSE[False]) and k < n - 1:
        found = _by_normal_equations(B, request)
    if found is None and direct and np.isfinite(entries := _dense(B.entries)).all():
        U, s, Vh = np.linalg.svd(entries, full_matrices=False)
        wanted = slice(k) if request.which == "LM" else slice(n - k, n)
        # Values far below the norm are lost in its rounding, which only the largest can bear.
        if request.which == "LM" or s[-1] > np.finfo(s.dtype).eps ** 0.25 * s[0]:
            return U[:, wanted], s[wanted], Vh[wanted]
    return found


def _by_normal_equations(A: Product, request: Request) -> tuple[Array, Array, Array] | None:
    n, wide = min(A.shape), A.shape[0] < A.shape[1]
    inner, outer = (A.rmatvec, A.matvec) if wide else (A.matvec, A.rmatvec)

    def product(x: Array) -> Array:
        return outer(inner(x))

    if (found := by_arpack(Product(product, product, (n, n), A.dtype), None, request)) is None:
        return None
    U, s, rotation = np.linalg.svd(A.times(found[1], wide), full_matrices=False)
    if not s[-1] > 1e-3 * s[0]:  # squaring has cost the small values their digits
        return None
    Vh = rotation @ found[1].conj().T
    return (Vh.conj().T, s, U.conj().T) if wide else (U, s, Vh)


@np.errstate(all="ignore")
def small_extremes(
    A: MatrixLike, B: MatrixLike | None, Y: Array | None, request: Request, dtype: np.dtype
) -> Found | None:
    """The pairs that `lobpcg` is asked for, B-orthogonal to `Y`, by LAPACK."""
    if not fallback.is_small(A) or (
        B is not None and getattr(B, "shape", ()) != getattr(A, "shape", ())
    ):
        return None
    given = [as_product(C) for C in (A, B) if C is not None]
    identity = np.eye(given[0].shape[0], dtype=given[0].dtype)
    dense = [C.times(identity) if C.entries is None else _dense(C.entries) for C in given]
    dense = [C.astype(np.promote_types(C.dtype, dtype), copy=False) for C in dense]
    if Y is not None:
        Z = scipy.linalg.null_space((Y if B is None else dense[1] @ Y).conj().T)
        dense = [Z.conj().T @ C @ Z for C in dense]
    if request.k > len(dense[0]):
        return None
    found = by_lapack(as_product(dense[0]), None if B is None else as_product(dense[1]), request)
    return found if found is None or Y is None else (found[0], Z @ found[1])
