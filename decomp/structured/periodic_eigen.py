"""Eigenpairs of Hermitian periodic matrices, as `decomp.eigh` and `krylov.eigsh` call for them."""

import numpy as np
from scipy.linalg import eig_banded

from decomp.structured.hermitian import require_hermitian
from decomp.structured.inverse_iteration import eigenvectors
from decomp.structured.modification import Modification, require_room_for_vectors, values_by_newton
from decomp.structured.ring import ADVICE, Ring
from decomp.structured.sturm import SturmCounter
from operators.core.checks import as_count, require_choice
from operators.structured.periodic import Cyclic, Periodic
from operators.types import Array


def periodic_pairs(
    A: Cyclic,
    *,
    vectors: bool = True,
    index: tuple[int, int] | None = None,
    interval: tuple[float, float] | None = None,
    method: str | None = None,
) -> tuple[Array, Array | None]:
    """Ascending eigenvalues, and their vectors if those are wanted.

    `index` is (first, last), inclusive, and `interval` is (low, high]; the caller checks them.
    By default "bisection" finds such a selection, and "secular" the whole spectrum. Blocks have
    only "band".
    """
    methods = ("secular", "band", "newton", "bisection") if isinstance(A, Periodic) else ("band",)
    require_choice(method, (None, *methods), "method")
    first, stop = (0, A.shape[0]) if index is None else (index[0], index[1] + 1)
    ends = None if interval is None else np.array(interval, np.float64)
    method = method or methods[0 if index is None and interval is None else -1]
    if isinstance(A, Periodic) and method in ("newton", "bisection"):
        ring = Ring.from_matrix(A, "eigh")
        count = SturmCounter(ring)
        if ends is not None:
            first, stop = count(np.clip(ends, -ring.scale, ring.scale) / ring.scale)
        indices = np.arange(first, stop)
        values = values_by_newton(ring, indices) if method == "newton" else count.bisect(indices)
        return _narrowed(A, values * ring.scale, eigenvectors(ring, values) if vectors else None)
    V: Array | None
    if vectors:
        require_room_for_vectors(A.shape[0], 1, A.dtype)
    if isinstance(A, Periodic) and method == "secular":
        values, V = Modification(Ring.from_matrix(A, "eigh"), vectors).pairs()
    else:
        values, V = _by_band_reduction(A, vectors)
    if ends is not None:
        first, stop = np.searchsorted(values, ends, side="right")
    return _narrowed(A, values[first:stop], V[:, first:stop] if vectors and V is not None else None)


def periodic_extremes(
    A: Periodic, k: int, which: str, sigma: float | None = None
) -> tuple[Array, Array]:
    """The k eigenpairs that `which` names, or those nearest to `sigma`, in ascending order."""
    require_choice(which, ("SA", "LA", "SM", "LM", "BE"), "which")
    ring, n = Ring.from_matrix(A, "eigsh"), A.shape[0]
    if as_count(k, "k", 1) > n:
        raise ValueError(f"k must be at most the order of the matrix, {n}; got {k}")
    count = SturmCounter(ring)
    if sigma is not None or which == "SM":
        centre = np.clip(float(sigma or 0), -ring.scale, ring.scale) / ring.scale
        below = count(np.array([centre]))[0]
        nearby = np.arange(max(0, below - k), min(n, below + k))
        values = count.bisect(nearby, lambda x: np.abs(x - centre), k)
    elif which == "LM":
        values = count.bisect(np.unique(np.r_[:k, n - k : n]), lambda x: -np.abs(x), k)
    else:
        low = {"SA": k, "LA": 0, "BE": k // 2}[which]
        values = count.bisect(np.r_[:low, n - k + low : n])
    return _narrowed(A, values * ring.scale, None)[0], eigenvectors(ring, values).astype(
        A.dtype, copy=False
    )


def _by_band_reduction(A: Cyclic, vectors: bool) -> tuple[Array, Array | None]:
    require_hermitian(A, "eigh", ADVICE if isinstance(A, Periodic) else "use krylov.eigs")
    band, order = A.folded()
    found = eig_banded(band.data[band.upper :], lower=True, eigvals_only=not vectors)
    return (found[0], found[1][np.argsort(order)]) if vectors else (found, None)


def _narrowed(A: Cyclic, values: Array, V: Array | None) -> tuple[Array, Array | None]:
    """Results in the precision of the matrix."""
    values = values.astype(np.finfo(A.dtype).dtype, copy=False)
    return values, None if V is None else V.astype(A.dtype, copy=False)
