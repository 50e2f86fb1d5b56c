"""From an invariant subspace of a transform to checked pairs, with retries if they fail."""

import copy
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from krylov.eigen.core.counted import block_room
from krylov.eigen.core.problem import Eigenproblem, blas_policy, with_noise
from krylov.eigen.core.result import Pairs
from krylov.eigen.core.rows import images
from krylov.eigen.core.schur import diagonal_values
from krylov.eigen.processes.arnoldi import Arnoldi
from krylov.eigen.processes.block_lanczos import BlockLanczos
from krylov.eigen.processes.lanczos import Lanczos
from krylov.eigen.search.restarted import Search, basis_size, block_basis_size, room_for_blocks
from krylov.eigen.transforms.spectral import Inverted
from krylov.eigen.transforms.transform import Transform
from operators.core.form import Form
from operators.errors import NotPositiveDefiniteError
from operators.types import Array

ADVICE = "raise maxiter or ncv, or give a sigma near the wanted values"

_ATTEMPTS = 4


class Subspace(NamedTuple):
    """A partial Schur form ``operator·X = X·T`` of a transform, with the vectors as rows."""

    X: Array
    T: Array
    transform: Transform


Finder = Callable[[Transform, Array | None], Subspace]


class Restarted:
    """Finds subspaces by restarted Lanczos or Arnoldi."""

    def __init__(
        self, problem: Eigenproblem, k: int, ncv: int | None, implicit: bool = False
    ) -> None:
        self.problem, self.k, self.implicit = problem, k, implicit
        self.ncv, self.may_grow = basis_size(ncv, k, problem.space.size), ncv is None

    def search(self, transform: Transform, start: Array | None) -> Search:
        """A search that has yet to run."""
        problem = self.problem
        symmetric = problem.hermitian and not transform.euclidean
        geometry = problem.geometry.on(problem.space, problem.weight if symmetric else None)
        if not problem.hermitian and (transform.graded or not transform.deflates):
            geometry.slack = max(geometry.slack, min(1e-3 * transform.rtol, 1e-10))
        A, process = transform.operator, Lanczos if symmetric else Arnoldi
        if symmetric and (width := self.width(A, transform.graded)) > 1:
            ncv = block_basis_size(self.k, width)
            blocks = BlockLanczos(A, geometry, ncv, start, width, purify=transform.graded)
            return Search(blocks, transform, self.k, problem.monitor, True)
        single = process._on(A, geometry, self.ncv, start)
        return Search(single, transform, self.k, problem.monitor, self.may_grow, self.implicit)

    def width(self, A: Form, solves: bool = False) -> int:
        """The vectors that a step with the Hermitian `A` should take at once.

        Four solves cost as much as eight, while four products cost less.
        """
        width = 8 if solves or self.k > 12 else 4
        free = self.may_grow and not self.implicit and self.k >= 3
        fits = room_for_blocks(self.k, width, self.problem.space)
        return width if free and fits and block_room(A) else 1

    def __call__(self, transform: Transform, start: Array | None) -> Subspace:
        try:
            search = self.search(transform, start)
            search.run()
        except NotPositiveDefiniteError:
            if transform.euclidean or not transform.graded:
                raise
            # The basis has drifted into the null space of M, where that gives no length.
            transform = copy.copy(transform)
            transform.euclidean = True
            return self(transform, start)
        return subspace_of(search)


def subspace_of(search: Search) -> Subspace:
    """What a finished search has locked."""
    process = search.process
    return Subspace(process._V[: process.size], process.matrix, search.transform)


def extract(problem: Eigenproblem, subspace: Subspace, k: int) -> Pairs:
    """The k pairs that a subspace holds."""
    X, T, transform = subspace
    if problem.hermitian:
        pairs_in = functools.partial(problem.rayleigh_ritz, X[:k])
    else:
        noise = transform.noise(diagonal_values(T))
        pairs_in = functools.partial(problem.schur_pairs, X, T, noise, k)
    pairs = _with_inverted_values(problem, pairs_in(), subspace)
    if pairs.converged.all() or not transform.graded:
        return pairs
    # One more solve removes the errors that A magnifies, and any part in the null space of M.
    del pairs
    for x, image in zip(X, images(problem.space, transform.operator, X), strict=True):
        problem.space.assign(1 / (problem.space.norm(image) or 1) ** problem.hermitian, image, x)
    if problem.hermitian:
        _separate(problem, X, np.argsort(-abs(T.diagonal()[:k]), kind="stable"))
    pairs = pairs_in()
    if isinstance(transform, Inverted) and not problem.hermitian:
        # The solve may have turned a vector into a copy of one far nearer to the shift.
        nearness = abs((pairs.values - transform.shift) * diagonal_values(T)[:k])
        distant = abs(diagonal_values(T)[:k]) < 1e-3 * abs(T.diagonal()).max()
        pairs.allowed[distant & (nearness < 0.5)] = -1.0
    pairs = _with_inverted_values(problem, pairs, subspace)
    if problem.hermitian or pairs.converged.all() or not problem.verdict.uneven:
        return pairs
    # Combining Schur vectors may have cancelled in the stiff rows, so solve for each result too.
    rows, apply = pairs.rows.copy(), transform.operator.matvec
    for x in rows:
        x[:] = apply(x) if X.dtype.kind == "c" else apply(x.real) + 1j * apply(x.imag)
        x /= problem.space.norm(x) or 1.0
    purer = problem.checked(rows, pairs.values)
    mended = np.flatnonzero(purer.converged & ~pairs.converged & (pairs.allowed >= 0))
    pairs.put(mended, purer.take(mended))
    return pairs


def _separate(problem: Eigenproblem, X: Array, order: Array) -> None:
    """Take out of each row what a solve has added to it of those that come before in `order`."""
    geometry = problem.geometry.on(problem.space, problem.weight)
    X[: len(order)] = X[order]
    for j, x in enumerate(X[: len(order)]):
        for _ in range(24):  # each pass takes off 16 digits at most
            geometry.space.scale(1 / (geometry.norm(x) or 1.0), x)
            if not j or np.linalg.norm(geometry.subtract(X[:j], x)) < 1e-4:
                break


def _with_inverted_values(problem: Eigenproblem, pairs: Pairs, subspace: Subspace) -> Pairs:
    """The pairs, with the values of shift-invert wherever a quotient loses digits to ‖A‖."""
    _, T, transform = subspace
    places = np.flatnonzero(abs(pairs.values) < problem.space.eps**0.375 * problem.scale)
    if not (isinstance(transform, Inverted) and len(places)):
        return pairs
    values = transform.eigenvalues(diagonal_values(T)[: len(pairs.values)])
    values = np.sort(values.real) if problem.hermitian else values
    other = problem.checked(pairs.rows[places], values[places])
    pairs.put(places[other.converged], other.take(np.flatnonzero(other.converged)))
    return problem.ordered(pairs)


def _keep_tiny(problem: Eigenproblem, pairs: Pairs, earlier: Pairs) -> Pairs:
    """The pairs, with any value far below the rest from an attempt whose shift was nearer to it."""
    noise = 1e3 * problem.space.eps * abs(pairs.values).max()
    new = np.flatnonzero(abs(pairs.values) <= noise)
    old = np.flatnonzero((abs(earlier.values) <= noise) & earlier.converged)
    if len(new) == len(old) and not pairs.converged[new].all():
        pairs.put(new, earlier.take(old))
    return problem.ordered(pairs)


def solve(
    problem: Eigenproblem, transform: Transform, k: int, find: Finder, start: Array | None
) -> tuple[Pairs, str]:
    """The best pairs of a few attempts, and the suffix of the transform that gave them."""
    best, suffix = None, ""
    for _ in range(_ATTEMPTS):
        with blas_policy(problem.given_A):
            subspace = find(transform, start)
            theta, transform = diagonal_values(subspace.T), subspace.transform
            pairs = extract(problem, subspace, k)
        if best is not None and transform.graded:
            pairs = _keep_tiny(problem, pairs, best)
        if pairs.beats(best):
            best, suffix = pairs, transform.suffix
        if pairs.converged.all() or problem.monitor.must_stop():
            break
        better = transform.improved(theta.real if problem.hermitian else theta)
        if not (transform.graded or transform.deflates) and problem.sizes.uneven:
            better = (better or transform).deflating(problem.soft_scale)
        if better is None:
            break
        transform, start = better, with_noise(problem.geometry, subspace.X.sum(axis=0))
        del subspace
    assert best is not None
    return best, suffix
