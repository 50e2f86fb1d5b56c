"""Diagonal scalings that take the units out of a pencil, and leave its eigenvalues as they are.

A congruence gives the mass matrix rows of one size. Without symmetry, a similarity then makes
each entry as large as its mirror image. All factors are powers of two, so nothing is rounded.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import krylov
from krylov.eigen.core.magnitudes import Magnitudes, equilibrate, extremes, gathered
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.distributed.local import spread_like
from operators.errors import NoAdjointError
from operators.forms.band import Band
from operators.forms.convert import as_csr, as_operator
from operators.forms.csr import CSR
from operators.forms.diagonal import Diagonal
from operators.forms.full import Full
from operators.runtime.ranks import on_any_rank
from operators.types import Array

_WORTHWHILE = 100.0  # factors that all lie within this of each other are left out
_ONE_WAY = 1e-3  # the weight of an entry that has no mirror image


class Balance(NamedTuple):
    """The pencil in use is ``diag(left)·A·diag(right)``, and a vector as posed is ``right·x``."""

    left: Array
    right: Array

    def matrix(self, A: Form) -> Form:
        """`A` in the new units."""
        if isinstance(A, Full):
            return as_operator(self.left[:, None] * A.data * self.right)
        if not _is_stored(A):
            return _between(self.left, A, self.right)
        S = as_csr(A)
        data = np.repeat(self.left, np.diff(S.indptr)) * S.data * self.right[S.indices]
        return CSR._trusted(data, S.indices, S.indptr, S.shape)

    def inverse(self, T: Form) -> Form:
        """An inverse or a preconditioner of a matrix as posed, in the new units."""
        return _between(1 / self.right, T, 1 / self.left)


def _between(left: Array, A: Form, right: Array) -> Form:
    return Chain(spread_like(Diagonal(left), A), A, spread_like(Diagonal(right), A))


def _is_stored(A: Form) -> bool:
    return isinstance(A, CSR | Full | Band | Diagonal)


def _sizes(A: Form) -> sp.csr_array:
    sizes = abs(as_csr(A)._view()).astype(float)
    sizes.eliminate_zeros()
    return sizes


def _mirrored(sizes: sp.csr_array) -> sp.csr_array:
    """The geometric mean of each entry and its mirror image, which no similarity changes."""
    roots = sizes.sqrt()
    return sp.csr_array(roots.multiply(roots.T))


def _alike(space: VectorSpace, sizes: Array, factor: float) -> bool:
    least, largest = extremes(space, sizes)
    return largest <= factor * least


def _congruence(mass: Magnitudes, other: Magnitudes, hermitian: bool) -> Array | None:
    """Factors that level the rows of `mass`, and those of `other` where that has none."""
    space, stored = mass.space, _is_stored(mass.given)
    sizes = abs(mass.given.diagonal()).astype(float) if stored else mass.rows
    if not on_any_rank(space.comm, not sizes.all()) and _alike(space, sizes, _WORTHWHILE**2):
        return None

    def product(A: Magnitudes) -> Callable[[Array], Array]:
        return _mirrored(_sizes(A.given)).dot if _is_stored(A.given) and not hermitian else A.times

    times = product(mass)
    massive = times(np.ones(space.length)) > 0
    _, largest = extremes(space, sizes)
    d = equilibrate(space, times, np.where(sizes > 0, sizes, largest or 1.0) ** -0.5, massive)
    if on_any_rank(space.comm, not massive.all()):
        times = product(other)
        rows = d * times(d * massive) * massive
        rows = np.sort(rows[rows > 0])
        # The lower quartile, since penalties may hold many of the rows.
        if len(typical := gathered(space, rows[len(rows) // 4 :][:1])):
            d = equilibrate(space, times, d, ~massive, float(typical.min()))
    return None if _alike(space, d, _WORTHWHILE) else d


def _is_plain(A: Form) -> bool:
    """Whether no entry stands out from the diagonal, so that a similarity has nothing to gain."""
    entries = abs(A.data if isinstance(A, Full) else as_csr(A).data)
    diagonal = abs(A.diagonal())
    typical = np.partition(diagonal, len(diagonal) // 4)[len(diagonal) // 4]
    typical = typical or entries.min(where=entries > 0, initial=np.inf)
    return bool(entries.max(initial=0) / 30 <= typical)


def _similarity_of_entries(matrices: Sequence[Form], d: Array | None) -> Array | None:
    """The logarithms s that bring ``|a_ij|·exp(s_j - s_i)`` closest to symmetry."""
    if d is None and all(map(_is_plain, matrices)):
        return None
    n, edges = matrices[0].shape[0], []
    D = sp.diags_array(np.ones(n) if d is None else d)
    for A in matrices:
        sizes = sp.csr_array(D @ _sizes(A) @ D)
        means, entries = _mirrored(sizes), sizes.tocoo()
        if (off := entries.row != entries.col).any():
            i, j, size = entries.row[off], entries.col[off], entries.data[off]
            typical, mean = np.median(means.data if means.nnz else size), means[i, j]
            goal, weight = np.where(mean > 0, mean, typical), np.where(mean > 0, 1, _ONE_WAY)
            edges.append((i, j, np.log(size) - np.log(goal), weight, np.log(size / typical)))
    if not edges:
        return None
    i, j, excess, weights, logs = map(np.concatenate, zip(*edges, strict=True))
    if np.minimum(excess, logs).max() < np.log(10) and d is None:
        return None
    s = _potential(n, i, j, excess, weights)
    before, after = (np.logaddexp.reduce(terms) for terms in (logs, logs + s[j] - s[i]))
    return s if after < before + (0.1 if d is not None else -np.log(4)) else None


def _potential(n: int, i: Array, j: Array, drops: Array, weights: Array) -> Array:
    """The s with ``s[i] - s[j] ≈ drops``, by least squares that discount the worst misfits."""
    from scipy.sparse.csgraph import connected_components

    places = np.tile(np.arange(len(i)), 2), np.r_[i, j]
    E = sp.csr_array((np.repeat([1.0, -1.0], len(i)), places), shape=(len(i), n))
    pins = np.zeros(n)
    pins[np.unique(connected_components(E.T @ E)[1], return_index=True)[1]] = 1
    misfits = np.zeros(len(i))
    for _ in range(3):  # an entry that cancelled in assembly says nothing about units
        weighted = E.T @ sp.diags_array(weights / (1 + misfits**2))
        solver = krylov.Solver(sp.csr_array(weighted @ E + sp.diags_array(pins)))
        s = solver._solve(weighted @ drops, None, solver._controls).x
        if abs(misfits := E @ s - drops).max() < 2:
            break
    return s - (s.max() + s.min()) / 2


def _similarity_of_products(A: Magnitudes, d: Array | None) -> Array | None:
    """The same from products, by matching each row to its column (Chen and Demmel, 2000)."""
    if d is None and not A.far_from_normal:
        return None
    space = A.space
    d, s = np.ones(space.length) if d is None else d, np.zeros(space.length)
    adjoint: Magnitudes | None = Magnitudes(A.A.H, A.A.H, space.dtype, A.norm)
    for _ in range(40):
        left, right = d * np.exp(-s), d * np.exp(s)
        rows = left * A.times(right)
        try:
            columns = None if adjoint is None else right * adjoint.times(left)
        except NoAdjointError:
            adjoint = columns = None
        if columns is None:  # then the rows are matched to each other
            total, count = space.reduce(
                (float(np.log(rows[rows > 0]).sum()), int((rows > 0).sum()))
            )
            columns = np.full(len(rows), np.exp(total / max(count, 1)))
        known = (rows > 0) & (columns > 0)
        steps = np.log(np.where(known, rows, 1)) - np.log(np.where(known, columns, 1))
        if not on_any_rank(space.comm, bool((abs(steps) > 1.5).any())):
            break
        s = np.clip(s + steps / 3, -_reach(space), _reach(space))
    return None if _alike(space, np.exp(s), _WORTHWHILE) else s


def _best_sides(A: Magnitudes, M: Magnitudes, d: Array, s: Array) -> tuple[Array, Array]:
    """`d` and `s`, or a scaling of the rows alone or the columns alone if that leaves A smaller.

    Matching rows to columns is slow to undo the units of a large block, and these are exact.
    """
    space, choices, sides = A.space, [(d, s)], [(M.rows, 1)]
    with contextlib.suppress(NoAdjointError):
        sides.append((Magnitudes(M.A.H, M.A.H, space.dtype, M.norm).rows, -1))
    for sizes, sign in sides:
        if not on_any_rank(space.comm, not sizes.all()):
            choices.append((sizes**-0.5, sign * 0.5 * np.log(sizes)))

    def ratio(choice: tuple[Array, Array]) -> float:
        left, right = choice[0] * np.exp(-choice[1]), choice[0] * np.exp(choice[1])
        largest = extremes(space, left * A.times(right))[1]
        return largest / extremes(space, left * M.times(right))[0]

    return min(choices, key=ratio)


def _reach(space: VectorSpace) -> float:
    """The largest logarithm of a factor that leaves room for the entries."""
    return 0.45 * float(np.log(np.finfo(space.dtype).max))


def find_balance(terms: Sequence[Magnitudes], mass: int | None, hermitian: bool) -> Balance | None:
    """The scaling for a pencil or a polynomial, of which ``terms[mass]`` weighs the unknowns."""
    space = terms[0].space
    d = None if mass is None else _congruence(terms[mass], terms[0 if mass else -1], hermitian)
    s = None
    if not hermitian and all(_is_stored(term.given) for term in terms):
        s = _similarity_of_entries([term.given for term in terms], d)
        s = None if s is None or abs(s).max() > _reach(space) else s
    elif not hermitian:
        s = _similarity_of_products(terms[0], d)
        if mass is not None and d is not None:
            d, s = _best_sides(terms[0], terms[mass], d, np.zeros(len(d)) if s is None else s)
    if d is None and s is None:
        return None
    even = np.zeros(space.length) if d is None else np.round(np.log2(d))
    odd = 0 if s is None else np.round(s / np.log(2))
    real = np.finfo(space.dtype).dtype
    return Balance(np.exp2(even - odd).astype(real), np.exp2(even + odd).astype(real))
