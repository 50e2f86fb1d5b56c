"""A few singular triplets of a large matrix."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from krylov.eigen.core.geometry import Geometry, finite_norm
from krylov.eigen.core.monitor import ROUNDING, Callback, Counted, Monitor, warn_if_failed
from krylov.eigen.core.problem import Problem, as_wanted_count, blas_policy, with_noise
from krylov.eigen.core.result import EigenResult, Pairs
from krylov.eigen.core.rows import apply_rows, new_rows, rotate
from krylov.eigen.processes.golub_kahan import GolubKahan
from krylov.eigen.processes.process import as_start, working_dtype
from krylov.eigen.search.restarted import Search, basis_size
from krylov.eigen.solvers.eigsh import Route
from krylov.eigen.transforms.inverses import has_entries, invert
from krylov.eigen.transforms.transform import Transform
from operators.algebra.chain import Chain
from operators.core.checks import require_choice
from operators.core.form import Form
from operators.core.space import space_for
from operators.errors import SingularMatrixError
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together, collective
from operators.types import Array

_WHOLE = 1000  # up to this many columns, a basis of the whole space is the surest way


@collective
def svds(
    A: Any,
    k: int = 6,
    *,
    which: str = "LM",
    method: str | None = None,
    ncv: int | None = None,
    v0: Any = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find the k largest or smallest singular triplets, by restarted bidiagonalization.

    Use it for low-rank approximation, norms, condition numbers and null spaces. Repeated values
    come with all their copies. Memory: `ncv` vectors of each length, and the result.

    Parameters
    ----------
    A : operator
        Of any shape, with an adjoint.
    k : int, optional
        From 1 to ``min(A.shape)``.
    which : {"LM", "SM"}, optional
        The largest or the smallest.
    method : {"bidiagonal"}, optional
        Insist on bidiagonalizing A. By default, if that proves slow, the smallest values of a
        square matrix come from its LU factors, and others from a Chebyshev filter of ``AᴴA``;
        should either fall short of the tolerance, bidiagonalization takes over again. For the
        smallest among at most 1000 values, the basis grows to the whole space instead.
    v0 : array_like, optional
        A start vector of length ``min(A.shape)``.
    rtol, atol : float, optional
        A triplet has converged if ``‖A·v - s·u‖`` and ``‖Aᴴ·u - s·v‖``, added in squares, are
        at most ``max(rtol·s, atol, 100·eps·‖A‖)``.
    ncv, maxiter, seed, callback, progress
        As for `eigsh`.

    Returns
    -------
    EigenResult
        With descending `values`, and `left_vectors` and `vectors` as columns. A run that fails
        also issues one `ConvergenceWarning`.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> U, s, Vh = krylov.svds(np.eye(50, 40) * np.arange(40), k=2)
    >>> s.round(8), U.shape, Vh.shape
    (array([39., 38.]), (50, 2), (2, 40))
    """
    require_choice(which, ("LM", "SM"), "which")
    require_choice(method, (None, "bidiagonal"), "method")
    with Monitor("svds", rtol, atol, maxiter, seed, callback, progress) as monitor:
        result = Triplets(A, k, which, ncv, v0, monitor).run(method)
    return warn_if_failed(result, "raise maxiter or ncv")


class Triplets:
    """A checked singular value problem, turned so that `A` is at least as tall as it is wide."""

    def __init__(
        self, A: Any, k: int, which: str, ncv: int | None, v0: Any, monitor: Monitor
    ) -> None:
        self.given = A = as_operator(A)
        dtype = working_dtype([A], v0)
        self.turned = space_for(A, dtype, 0).size < space_for(A, dtype, 1).size
        counted = Counted(A, monitor.matvecs, adjoint=True)
        self.A = counted.H if self.turned else counted
        self.left = Geometry(space_for(self.A, dtype, 0), None, monitor.seed)
        self.right = self.left.on(space_for(self.A, dtype, 1))
        space = self.right.space
        self.k, self.which, self.monitor = as_wanted_count(k, space.size), which, monitor
        self.given_ncv, self.ncv = ncv, basis_size(ncv, self.k, space.size)
        monitor.fit(space)
        with Together(A.comm):
            self.start = with_noise(self.right, as_start(v0, space.length))
        self.norm = float(
            np.linalg.norm(GolubKahan._on(self.A, self.right, 3, None).extend(3).matrix, 2)
        )

    def run(self, method: str | None) -> EigenResult:
        """The result for the arguments of `svds`, with no warning."""
        with blas_policy(self.given):
            pairs, name = self._best(method)
        return self.result(pairs, name)

    def result(self, pairs: Pairs, name: str) -> EigenResult:
        """The public form of triplets, for the matrix as it was given."""
        if self.turned:
            assert pairs.left_rows is not None
            pairs = pairs._replace(rows=pairs.left_rows, left_rows=pairs.rows)
        return self.monitor.result(pairs, name)

    def _best(self, method: str | None) -> tuple[Pairs, str]:
        sparse = self.given.comm is None and hasattr(self.given, "nnz")
        search = self._search(self.A, self.which, self.norm)
        patience = math.inf if method else 1 if sparse and self.right.space.size > 2000 else 12
        if search.run(patience):
            return self._finish(search), "bidiagonalization"
        del search
        best, name = None, ""
        for route, label in self._routes():
            if (pairs := route()) is None:
                continue
            if pairs.beats(best):
                best, name = pairs, label
            if pairs.converged.all() or self.monitor.must_stop():
                break
        assert best is not None
        return best, name

    def _routes(self) -> Iterator[tuple[Callable[[], Pairs | None], str]]:
        """What to try in turn once bidiagonalization has proved slow."""
        A, size = self.given, self.right.space.size
        if self.which == "SM" and A.shape[0] == A.shape[1] and has_entries(A):
            yield self._by_inverse, "bidiagonalization of the inverse"
        if self.which == "SM" and size <= _WHOLE and self.given_ncv is None:
            self.ncv = size
        else:
            yield self._by_normal_matrix, "lanczos on the normal matrix"
        yield self._by_bidiagonalization, "bidiagonalization"

    def _by_bidiagonalization(self) -> Pairs:
        search = self._search(self.A, self.which, self.norm)
        search.run()
        return self._finish(search)

    def _by_normal_matrix(self) -> Pairs:
        return self.completed(self._normal_vectors(self.A, self.k, self.given_ncv)[::-1])

    def _search(self, A: Form, which: str, norm: float) -> Search:
        process = GolubKahan._on(A, self.right, self.ncv, self.start)
        transform = Transform(A, which, self.k, norm, True, self.monitor)
        return Search(process, transform, self.k, self.monitor, self.given_ncv is None)

    def _finish(self, search: Search) -> Pairs:
        return self._checked(search.process._U[: self.k], search.process._V[: self.k])

    def _by_inverse(self) -> Pairs | None:
        try:
            inverse = invert(self.given, False, None, 0.0)
        except SingularMatrixError:
            return None
        inverse = Counted(inverse, self.monitor.solves, adjoint=True)
        search = self._search(inverse, "LM", 0.0)
        search.transform.graded, search.transform.atol = True, 0.0
        search.run()
        U, V = search.process._V[: self.k], search.process._U[: self.k]
        # One more pair of solves removes the errors that A magnifies.
        for operator, source, target in ((inverse.H, V, U), (inverse, U, V)):
            apply_rows(operator, source, target)
            for j in range(self.k):
                self.right.append(target, j)
        return self._checked(U, V)

    def _normal_vectors(self, A: Form, k: int, ncv: int | None) -> Array:
        """The right singular vectors of `A`, as rows, by Lanczos on ``AᴴA``."""
        unit = 2.0 ** -math.frexp(self.norm)[1] if not 1e-8 < self.norm < 1e8 else 1.0
        B = A if unit == 1 else unit * A
        monitor, atol = self.monitor, self.monitor.atol
        problem = Problem(Chain(B.H, B), None, True, monitor, self.right.space.empty(0))
        problem.A, monitor.atol = problem.given_A, 0.0  # each factor counts its own products
        route = Route(problem, k, ncv, None, "chebyshev")
        vectors = route.run("LA" if self.which == "LM" else "SA").vectors
        monitor.atol = atol
        return vectors.T

    def completed(self, V: Array) -> Pairs:
        """The triplets that belong to right singular vectors, given as rows, largest first."""
        left, k = self.left, self.k
        V, U = np.ascontiguousarray(V, left.space.dtype), new_rows(left.space, k)
        apply_rows(self.A, V, U)
        lengths = np.array([left.append(U, j)[1] for j in range(k)])
        # A·v is mere rounding for a null vector, so its partner needs a search of its own.
        nullity = int((lengths <= ROUNDING * left.space.eps * self.norm).sum())
        if nullity and self.which == "SM":
            U[k - nullity :] = self._normal_vectors(self.A.H, nullity, None)
            for j in range(k - nullity, k):
                left.append(U, j)
        return self._checked(U, V)

    def _checked(self, U: Array, V: Array) -> Pairs:
        """The best triplets in two orthonormal bases, as new rows, with recomputed residuals."""
        left, right, monitor = self.left.space, self.right.space, self.monitor
        r, s, B = left.empty(), right.empty(), np.empty((self.k, self.k), left.scalar)
        for j, v in enumerate(V):
            self.A._apply(v, r)
            B[:, j] = left.project(U, self.k, r)
        P, values, Qh = np.linalg.svd(B)
        left_rows, rows, residuals = left.empty(self.k), right.empty(self.k), np.empty(self.k)
        rotate(U, P, left_rows)
        rotate(V, Qh.conj().T, rows)
        for j, (u, v) in enumerate(zip(left_rows, rows, strict=True)):
            self.A._apply(v, r)
            self.A._apply_adjoint(u, s)
            left.axpby(-values[j], u, 1.0, r)
            right.axpby(-values[j], v, 1.0, s)
            residuals[j] = math.hypot(finite_norm(left, r), finite_norm(right, s))
        least = max(monitor.atol, ROUNDING * left.eps * max(self.norm, values[0]))
        return Pairs(values, rows, residuals, np.maximum(monitor.rtol * values, least), left_rows)
