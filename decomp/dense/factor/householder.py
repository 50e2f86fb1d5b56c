"""QR by LAPACK's reflections."""

import numpy as np

from decomp.dense import entries
from decomp.dense.lapack import WORK, call, integers


def by_householder(a: np.ndarray, pivoting: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R with the reflections beneath it, their scalar factors, and the order of the columns."""
    packed, tau, n = entries.fortran_copy(a), np.zeros(min(a.shape), a.dtype), a.shape[1]
    if not (pivoting and a.size):
        if a.size:
            call("geqrf", *a.shape, packed, tau, WORK)
        return packed, tau, np.arange(n)
    order = integers(n)
    real_work = [np.empty(2 * n, a.real.dtype)] if a.dtype.kind == "c" else []
    call("geqp3", *a.shape, packed, order, tau, WORK, *real_work)
    return packed, tau, order.astype(np.intp) - 1


def reflections_multiplied(packed: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """The Q of `by_householder`, with a column for each reflection."""
    q = np.array(packed[:, : len(tau)], order="F")
    if q.size:
        call("ungqr", *q.shape, len(tau), q, tau, WORK)
    return q


def by_sorted_rows(a: np.ndarray, pivoting: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Q, R and the order of the columns, reflecting the largest rows first.

    With pivoting, the error in each row is then small beside that row (Cox and Higham 1998).
    """
    rows = np.argsort(-np.abs(a).max(axis=1), kind="stable")
    packed, tau, order = by_householder(a[rows], pivoting)
    Q = reflections_multiplied(packed, tau)[np.argsort(rows)]
    return Q, np.asfortranarray(np.triu(packed[: len(tau)])), order
