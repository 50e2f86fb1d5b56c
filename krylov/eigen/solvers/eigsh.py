"""A few eigenpairs of a large Hermitian matrix or pencil."""

import math

import numpy as np

import operators
from krylov.eigen.core.arguments import as_shift, as_wanted_count
from krylov.eigen.core.monitor import Callback, Monitor, warn_if_failed
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import EigenResult, Pairs
from krylov.eigen.core.selection import HERMITIAN_CHOICES
from krylov.eigen.processes.lanczos import Lanczos
from krylov.eigen.search.block import damping_at_end
from krylov.eigen.search.driver import ADVICE, Restarted, Subspace, solve, subspace_of
from krylov.eigen.search.lobpcg import minimize
from krylov.eigen.search.restarted import RESTARTS
from krylov.eigen.transforms.chebyshev import filter_for
from krylov.eigen.transforms.density import find_split
from krylov.eigen.transforms.shift_invert import MODES, require_mode
from krylov.eigen.transforms.spectral import (
    as_inverse,
    beyond_the_spectrum,
    can_factor,
    choose_transform,
    direct,
)
from krylov.eigen.transforms.transform import Transform
from operators.core.checks import require_choice
from operators.errors import TooLargeError
from operators.runtime.ranks import collective
from operators.types import Array, MatrixLike, PreconditionerLike, Scalar, VectorLike


@collective
def eigsh(
    A: MatrixLike,
    k: int = 6,
    *,
    M: MatrixLike | None = None,
    which: str = "LM",
    sigma: float | None = None,
    mode: str = "normal",
    inverse: MatrixLike | None = None,
    preconditioner: PreconditionerLike | None = None,
    method: str | None = None,
    restart: str = "krylov-schur",
    ncv: int | None = None,
    v0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    seed: int = 0,
    callback: Callback = None,
    progress: bool = False,
) -> EigenResult:
    """Find k eigenpairs of ``A·x = λ·M·x``, for Hermitian A and M, by restarted Lanczos.

    This is the first choice for a few eigenvalues at an end of the spectrum or near a target.
    Repeated eigenvalues come with all their copies. Memory: `ncv` vectors and the result, and
    a factorization if there is a `sigma` or an `M`.

    Parameters
    ----------
    A : operator
    k : int, optional
        From 1 to n.
    M : operator, optional
        The mass matrix, positive definite. It may be singular if A is inverted: with `sigma`,
        "SM" or "SA".
    which : {"LM", "SM", "LA", "SA", "BE"}, optional
        Largest or smallest, in magnitude or algebraically, or half from each end. With `sigma`
        it refers to the transformed values ``1/(λ - sigma)``: "LM" gives those nearest to
        sigma, "LA" the nearest above and "SA" the nearest below.
    sigma : float, optional
        A target. It may be an eigenvalue.
    mode : {"normal", "buckling", "cayley"}, optional
        The transform about `sigma`: `ShiftInvert`, `Buckling` or `Cayley`. For buckling, A is
        positive definite and makes the vectors orthonormal, and M may be indefinite.
    inverse : operator or factorization, optional
        ``(A - sigma·M)⁻¹``, or without `sigma`, ``M⁻¹``. By default it comes from `decomp`,
        or from an iterative solver if there are no entries.
    preconditioner : operator or str, optional
        An approximation of that inverse, for an iterative solver to use.
    method : {"lanczos", "chebyshev"}, optional
        "lanczos" iterates with the problem as posed, and "chebyshev" with a polynomial filter
        of A. By default a filter is used where it pays, and shift-invert for "SM", for "SA"
        with M, and for an end too ill-conditioned to filter, as beside a penalty or a high
        wall. If such a matrix cannot be factored, `lobpcg` runs with its rows levelled.
    restart : {"krylov-schur", "implicit"}, optional
        Keep Ritz vectors, or apply QR steps with exact shifts. Both keep the same space.
    ncv : int, optional
        Vectors in the basis. By default ``max(2k + 1, k + 24)``, doubled up to three times
        if progress stalls. The search for copies needs ``k + 10``.
    v0 : array_like, optional
        A start vector. A tenth of a random one is added, so no eigenvector is out of reach.
    rtol, atol : float, optional
        A pair has converged if ``‖A·x - λ·M·x‖ ≤ max(rtol·|λ|·‖M·x‖, atol)``, or if rounding
        allows no less. The default `rtol` is 1e-8, or 1e-5 in single precision.
    maxiter : int, optional
        The most steps over all restarts, ``max(10000, 10·n)`` by default; k are always taken.
    seed : int, optional
        Of the random vectors.
    callback : callable, optional
        Called with an `EigenStep` at each test of convergence. It may return True to stop.
    progress : bool, optional
        Show a bar that tracks the residuals toward the tolerance.

    Returns
    -------
    EigenResult
        With ascending values. A run that fails also issues one `ConvergenceWarning`.

    Examples
    --------
    >>> import krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.eigsh(A, k=3, which="SA").values.round(4)
    array([0.0205, 0.0512, 0.0512])
    """
    require_choice(which, HERMITIAN_CHOICES, "which")
    require_choice(mode, MODES, "mode")
    require_choice(method, (None, "lanczos", "chebyshev"), "method")
    require_choice(restart, RESTARTS, "restart")
    with Monitor("eigsh", rtol, atol, maxiter, seed, callback, progress) as monitor:
        problem = Eigenproblem(A, M, True, monitor, v0, buckling=mode == "buckling")
        route = HermitianRoute(problem, k, ncv, v0, method, restart == "implicit")
        pairs, name = route.run(which, sigma, mode, inverse, preconditioner)
    return warn_if_failed(problem.result(pairs, name), ADVICE)


class HermitianRoute:
    """Chooses a transform for a Hermitian problem, and runs it."""

    def __init__(
        self,
        problem: Eigenproblem,
        k: int,
        ncv: int | None = None,
        v0: VectorLike | None = None,
        method: str | None = None,
        implicit: bool = False,
    ) -> None:
        self.problem, self.method = problem, method
        self.k = as_wanted_count(k, problem.space.size)
        self.find = Restarted(problem, self.k, ncv, implicit)
        self.start = problem.start_vector(v0)

    def run(
        self,
        which: str,
        sigma: Scalar | None = None,
        mode: str = "normal",
        inverse: MatrixLike | None = None,
        preconditioner: PreconditionerLike | None = None,
    ) -> tuple[Pairs, str]:
        """The pairs for the arguments of `eigsh`, and the name of the method."""
        problem, k = self.problem, self.k
        A, M = problem.given_A, problem.given_M
        sigma = None if sigma is None else as_shift(sigma, real=True).real
        require_mode(mode, sigma)
        if self.method == "chebyshev" and (sigma is not None or M is not None):
            raise ValueError("method='chebyshev' takes neither sigma nor M")
        free = self.method is None and inverse is None and preconditioner is None
        standard = M is None and mode == "normal" and (sigma is None or which == "LM")
        if free and standard and isinstance(A, operators.Periodic):
            pairs = self._periodic(A, which, sigma)
            if pairs.converged.all() or not problem.sizes.uneven:
                return pairs, "periodic bisection"
        automatic = free and sigma is None and which != "LM"
        if automatic and (found := self._around_stiff_rows(which)):
            return found
        transform: Transform | None = None
        if self.method is not None and sigma is None:
            transform = direct(problem, which, k, as_inverse(problem, inverse), preconditioner)
        elif free and sigma is None and M is not None and which == "SA":
            transform = beyond_the_spectrum(problem, k, "SA", tries=5)
        if transform is None:
            transform = choose_transform(problem, which, k, sigma, mode, inverse, preconditioner)
        find = self.find if self.method == "lanczos" or M is not None else self._filter
        pairs, suffix = solve(problem, transform, k, find, self.start)
        # A few small rows slow nothing down, but their values are lost in the others' rounding.
        again = automatic and which in ("SA", "LA") and not transform.graded
        again = again and not (pairs.converged.all() or problem.monitor.must_stop())
        if again and problem.sizes.uneven and (found := self._factored(which)):
            return found if found[0].beats(pairs) else (pairs, "lanczos" + suffix)
        return pairs, "lanczos" + suffix

    def _around_stiff_rows(self, which: str) -> tuple[Pairs, str] | None:
        """The pairs by another method, if a penalty or a wall would stall Lanczos on A itself."""
        problem, k = self.problem, self.k
        if which == "SM" and can_factor(problem):
            return None
        ends = [which] if which in ("SA", "LA") else ["SA", "LA"]
        end = next((end for end in ends if damping_at_end(problem, k, end) is not None), None)
        if end is None:
            return None
        if which == "BE":
            counts = {"SA": k // 2, "LA": k - k // 2}
            halves = [HermitianRoute(problem, n).run(end) for end, n in counts.items() if n]
            parts = zip(*(pairs[:4] for pairs, _ in halves), strict=True)
            both = Pairs(*map(np.concatenate, parts))
            if k > 1 and math.isclose(both.values[k // 2 - 1], both.values[k // 2], rel_tol=0.01):
                both = problem.rayleigh_ritz(both.rows)  # the halves may share an eigenspace
            return problem.ordered(both), " and ".join(name for _, name in halves)
        found = self._factored(end) or (minimize(problem, k, end, None, None, None), "lobpcg")
        values = found[0].values if end == "SA" else -found[0].values
        noise = 16 * problem.space.eps * problem.soft_scale
        return found if which != "SM" or values.max() + noise >= -values.min() else None

    def _factored(self, end: str) -> tuple[Pairs, str] | None:
        try:
            transform = beyond_the_spectrum(self.problem, self.k, end, tries=7)
        except TooLargeError:
            return None
        if transform is None:
            return None
        pairs, suffix = solve(self.problem, transform, self.k, self.find, self.start)
        return pairs, "lanczos" + suffix

    def _periodic(self, A: operators.Periodic, which: str, sigma: float | None) -> Pairs:
        from decomp.structured.periodic_eigen import periodic_extremes

        values, vectors = periodic_extremes(A, self.k, which, sigma)
        return self.problem.checked(
            np.array(vectors.T, self.problem.space.dtype, order="C"), values
        )

    def _filter(self, transform: Transform, start: Array | None) -> Subspace:
        """Lanczos with a Chebyshev filter; if products are costly, only once plain proves slow."""
        problem, find = self.problem, self.find
        if not (transform.may_filter and self.k + 8 <= find.ncv < problem.space.size):
            return find(transform, start)
        if transform.which == "SM":
            return self._smallest_magnitude(transform, start)
        if not problem.sparse and self.method is None:
            search = find.search(transform, start)
            if search.run(cycles=8):
                return subspace_of(search)
            del search
        split = find_split(problem, transform.which, self.k)
        # An end this narrow, as in one dimension, is far cheaper by a sparse factorization.
        narrow = split and not split.sharp and self.method is None and transform.which == "SA"
        if narrow and (inverted := beyond_the_spectrum(problem, self.k, "SA", tries=7)):
            return find(inverted, start)
        if filtered := split and filter_for(problem, transform, split):
            search, ended = find.search(filtered, start), False
            # The split is an estimate. Ritz values interlace the eigenvalues, and so confirm it.
            while not ended:
                ended = search.run(cycles=20)
                theta = np.linalg.eigvalsh(search.process.matrix)
                if not (filtered.separates(theta, self.k) or problem.monitor.stopped):
                    break
            else:
                return subspace_of(search)
            del search
        return find(transform, start)

    def _smallest_magnitude(self, transform: Transform, start: Array | None) -> Subspace:
        """An end of the spectrum, if that proves to lie on one side of zero."""
        problem = self.problem
        probe = Lanczos._on(problem.A, problem.geometry, self.find.ncv, None).extend(self.find.ncv)
        low, high = np.linalg.eigvalsh(probe.matrix)[[0, -1]]
        del probe
        if low >= 0 or high <= 0:
            which, sign = ("SA", 1) if low >= 0 else ("LA", -1)
            subspace = self._filter(direct(problem, which, self.k), start)
            values = sign * subspace.transform.eigenvalues(subspace.T.diagonal())
            if values.max() + 16 * transform.eps * transform.scale >= -values.min():
                return subspace
            del subspace
        return self.find(transform, start)
