"""The routes to a few Hermitian eigenpairs, which `eigsh`, its SciPy form and `svds` share."""

import functools
import math
from collections.abc import Callable

import numpy as np

import operators
from krylov.eigen.core.arguments import as_shift, as_wanted_count
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.result import Pairs
from krylov.eigen.processes.lanczos import Lanczos
from krylov.eigen.search.block import damping_at_end
from krylov.eigen.search.driver import Restarted, Subspace, solve, subspace_of
from krylov.eigen.search.lobpcg import minimize
from krylov.eigen.search.multigrid import by_multigrid, suits_multigrid, too_large_to_factor
from krylov.eigen.transforms.chebyshev import filter_for
from krylov.eigen.transforms.density import find_split
from krylov.eigen.transforms.shift_invert import require_mode
from krylov.eigen.transforms.spectral import (
    as_inverse,
    beyond_the_spectrum,
    can_factor,
    choose_transform,
    direct,
)
from krylov.eigen.transforms.transform import Transform
from operators.errors import TooLargeError
from operators.types import Array, MatrixLike, PreconditionerLike, Scalar, VectorLike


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
        problem = self.problem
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
        usual = functools.partial(self._usual, which, sigma, mode, inverse, preconditioner)
        # In a definite pencil, the values nearest to 0 or to a shift below it are the lowest.
        if sigma is None:
            lowest = which == "SM" or (which == "SA" and (M is not None or A.comm is not None))
        else:
            lowest = sigma <= 0 and which in ("LM", "LA") and mode == "normal"
        return self._lowest(usual) if free and lowest else usual()

    def _lowest(self, factored: Callable[[], tuple[Pairs, str]]) -> tuple[Pairs, str]:
        """Multigrid or the `factored` route, whichever is cheaper, and the other if that fails."""
        problem, k, pairs = self.problem, self.k, None
        if tried := too_large_to_factor(problem, k) and suits_multigrid(problem):
            pairs = by_multigrid(problem, k)
        if pairs is None or not (pairs.converged.all() or problem.monitor.must_stop()):
            try:
                return factored()
            except TooLargeError:
                if not tried and suits_multigrid(problem):
                    pairs = by_multigrid(problem, k)
                if pairs is None:
                    raise
        return pairs, "lobpcg with multigrid"

    def _usual(
        self,
        which: str,
        sigma: float | None,
        mode: str,
        inverse: MatrixLike | None,
        preconditioner: PreconditionerLike | None,
    ) -> tuple[Pairs, str]:
        problem, k, M = self.problem, self.k, self.problem.given_M
        free = self.method is None and inverse is None and preconditioner is None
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
        narrow = narrow and not too_large_to_factor(problem, self.k)
        if narrow and (inverted := beyond_the_spectrum(problem, self.k, "SA", tries=7)):
            return find(inverted, start)
        if filtered := split and filter_for(problem, transform, split, find.width(problem.A) > 1):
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
