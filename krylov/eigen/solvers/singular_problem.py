"""The routes to a few singular triplets, which `svds` and its SciPy form share."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from krylov.eigen.core.arguments import as_start, as_wanted_count, working_dtype
from krylov.eigen.core.counted import Counted, Product
from krylov.eigen.core.geometry import Geometry
from krylov.eigen.core.monitor import Monitor
from krylov.eigen.core.problem import Eigenproblem, blas_policy, with_noise
from krylov.eigen.core.result import EigenResult, Pairs
from krylov.eigen.core.rows import apply_rows, new_rows
from krylov.eigen.core.sparse_blocks import is_large_and_real
from krylov.eigen.core.triplets import TripletVerdict
from krylov.eigen.core.verdict import ROUNDING
from krylov.eigen.processes.block_lanczos import BlockLanczos, append_block
from krylov.eigen.processes.golub_kahan import GolubKahan
from krylov.eigen.search.restarted import Search, basis_size, block_basis_size, room_for_blocks
from krylov.eigen.solvers.hermitian_route import HermitianRoute
from krylov.eigen.transforms.inverses import has_entries, pseudoinverse_adjoint
from krylov.eigen.transforms.transform import Transform
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.core.space import space_for
from operators.errors import SingularMatrixError
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together
from operators.types import Array, MatrixLike, VectorLike

_WHOLE = 1000  # up to this many columns, a basis of the whole space is the surest way
_WIDTH = 8
_LONG_COLUMNS = 16  # entries, on average, from which the products cost more than the basis


Route = Callable[[], Pairs | None]


class _Squared(Transform):
    """``AᴴA``, whose residual for the value s² is s times that of the triplet."""

    def __init__(self, normal: Form, k: int, norm: float, monitor: Monitor) -> None:
        super().__init__(normal, "LA", k, norm**2, True, monitor)

    def eigenvalues(self, theta: Array) -> Array:
        return np.sqrt(np.maximum(theta, 0))

    def tolerance(self, theta: Array) -> Array:
        values = self.eigenvalues(theta)
        asked = values * np.maximum(self.rtol * values, self.atol)
        return np.maximum(self.margin * asked, self.eps * self.scale)


class SingularValueProblem:
    """A checked singular value problem, turned so that `A` is at least as tall as it is wide."""

    def __init__(
        self,
        A: MatrixLike,
        k: int,
        which: str,
        ncv: int | None,
        v0: VectorLike | None,
        monitor: Monitor,
    ) -> None:
        self.given = A = as_operator(A)
        dtype = working_dtype([A], v0)
        self.turned = space_for(A, dtype, 0).size < space_for(A, dtype, 1).size
        space = space_for(A, dtype, int(not self.turned))
        self.k, self.which, self.monitor = as_wanted_count(k, space.size), which, monitor
        self.in_blocks = (
            (which, ncv, dtype) == ("LM", None, A.dtype)
            and is_large_and_real(A)
            and getattr(A, "nnz", 0) >= _LONG_COLUMNS * space.size
            and self.k >= _WIDTH // 2
            and room_for_blocks(self.k, _WIDTH, space)
        )
        counted = Counted(A, monitor.matvecs, adjoint=True, blocks_only=self.in_blocks)
        self.A = counted.H if self.turned else counted
        self.left = Geometry(space_for(self.A, dtype, 0), None, monitor.seed)
        self.right = self.left.on(space_for(self.A, dtype, 1))
        self.given_ncv, self.ncv = ncv, basis_size(ncv, self.k, space.size)
        monitor.fit(space)
        with Together(A.comm):
            self.start = with_noise(self.right, as_start(v0, space.length))
        self.norm = float(
            np.linalg.norm(GolubKahan._on(self.A, self.right, 3, None).extend(3).matrix, 2)
        )
        self.tall = A.H if self.turned else A
        self._checked = TripletVerdict(self.tall, self.A, dtype, self.norm, monitor)

    @property
    def uneven(self) -> bool:
        """Whether the rows, or the columns, differ widely in size."""
        return self._checked.uneven

    @property
    def stiff(self) -> bool:
        """Whether some rows or columns are so large that ``AᴴA`` may lose the wanted values."""
        return self._checked.stiff(self.k)

    def run(self, method: str | None) -> tuple[Pairs, str]:
        """The triplets for the arguments of `svds`, and the name of the method."""
        with blas_policy(self.given):
            return self._best(method)

    def result(self, pairs: Pairs, name: str) -> EigenResult:
        """The public form of triplets, for the matrix as it was given."""
        if self.turned:
            assert pairs.left_rows is not None
            pairs = pairs._replace(rows=pairs.left_rows, left_rows=pairs.rows)
        return self.monitor.result(pairs, name)

    def _best(self, method: str | None) -> tuple[Pairs, str]:
        if self.in_blocks and method is None and (found := self._by_blocks()):
            return found, "block lanczos on the normal matrix"
        sparse = self.given.comm is None and hasattr(self.given, "nnz")
        search = self._search(self.A, self.which, self.norm)
        patience = math.inf if method else 1 if sparse and self.right.space.size > 2000 else 12
        best, name = None, "bidiagonalization"
        if search.run(patience):
            best = self._finish(search)
            if best.converged.all() or self.monitor.must_stop() or not self.uneven:
                return best, name
        del search
        for route, label in self._routes(method, slow=best is None):
            if (pairs := route()) is None:
                continue
            if pairs.beats(best):
                best, name = pairs, label
            if pairs.converged.all() or self.monitor.must_stop():
                break
        assert best is not None
        return best, name

    def _routes(self, method: str | None, slow: bool) -> Iterator[tuple[Route, str]]:
        """What to try in turn once bidiagonalization has proved `slow`, or else inaccurate."""
        A, size, smallest = self.given, self.right.space.size, self.which == "SM"
        invertible = smallest and method is None and has_entries(A)
        if invertible and (A.shape[0] == A.shape[1] or self.uneven):
            yield self._by_inverse, "bidiagonalization of the inverse"
        if smallest and size <= _WHOLE and self.given_ncv is None:
            self.ncv = size
        elif slow and not (smallest and self.stiff):
            yield self._by_normal_matrix, "lanczos on the normal matrix"
        yield self._by_bidiagonalization, "bidiagonalization"

    def _by_bidiagonalization(self) -> Pairs:
        search = self._search(self.A, self.which, self.norm)
        if self.uneven:
            search.transform = search.transform.deflating(self._checked.soft)
        search.run()
        return self._finish(search)

    def _by_blocks(self) -> Pairs | None:
        """Block Lanczos on ``AᴴA``; None if that is slow, or if squaring loses the values."""
        k, monitor, eps = self.k, self.monitor, self.right.space.eps
        if not 1e-8 < self.norm < 1e8 and not (eps < 1e-10 and 1e-50 < self.norm < 1e50):
            return None
        normal = Product(self.A.H, self.A)
        process = BlockLanczos(normal, self.right, block_basis_size(k, _WIDTH), self.start, _WIDTH)
        search = Search(process, _Squared(normal, k, self.norm, monitor), k, monitor, True)
        if not search.run(cycles=40):
            return None
        if not (monitor.stopped or search.locked.min() > 1e3 * eps * search.locked.max()):
            return None
        V, U = process._V[:k], new_rows(self.left.space, k)
        apply_rows(self.A, V, U)
        append_block(self.left, U, 0)
        pairs = self._checked(U, V)
        return pairs if pairs.converged.all() or monitor.must_stop() else None

    def _by_normal_matrix(self) -> Pairs:
        return self.completed(self._normal_vectors(self.A, self.k, self.given_ncv)[::-1])

    def _search(self, A: Form, which: str, norm: float) -> Search:
        process = GolubKahan._on(A, self.right, self.ncv, self.start)
        transform = Transform(A, which, self.k, norm, True, self.monitor)
        return Search(process, transform, self.k, self.monitor, self.given_ncv is None)

    def _bases(self, search: Search) -> tuple[Array, Array]:
        assert isinstance(search.process, GolubKahan)
        return search.process._U[: self.k], search.process._V[: self.k]

    def _finish(self, search: Search) -> Pairs:
        return self._checked(*self._bases(search))

    def _by_inverse(self) -> Pairs | None:
        try:
            inverse = pseudoinverse_adjoint(self.tall, self._checked.least, self.uneven)
        except SingularMatrixError:
            return None
        inverse = Counted(inverse, self.monitor.solves, adjoint=True)
        search = self._search(inverse, "LM", 0.0)
        search.transform.deflates, search.transform.atol = True, 0.0
        search.run()
        U, V = self._bases(search)
        # One more pair of solves removes the errors that A magnifies.
        for operator, source, target, side in (
            (inverse, V, U, self.left),
            (inverse.H, U, V, self.right),
        ):
            apply_rows(operator, source, target)
            for j in range(self.k):
                side.append(target, j)
        return self._checked(U, V)

    def _normal_vectors(self, A: Form, k: int, ncv: int | None) -> Array:
        """The right singular vectors of `A`, as rows, by Lanczos on ``AᴴA``."""
        unit = 2.0 ** -math.frexp(self.norm)[1] if not 1e-8 < self.norm < 1e8 else 1.0
        B = A if unit == 1 else unit * A
        monitor, atol = self.monitor, self.monitor.atol
        problem = Eigenproblem(Chain(B.H, B), None, True, monitor, self.right.space.empty(0))
        problem.A = problem.sizes.A = problem.given_A  # each factor counts its own products
        monitor.atol = monitor.working_atol = 0.0
        route = HermitianRoute(problem, k, ncv, None, "chebyshev")
        pairs, _ = route.run("LA" if self.which == "LM" else "SA")
        monitor.atol = monitor.working_atol = atol
        return pairs.rows

    def completed(self, V: Array) -> Pairs:
        """The triplets that belong to right singular vectors, given as rows, largest first."""
        left, k = self.left, self.k
        V, U = np.ascontiguousarray(V, left.space.dtype), new_rows(left.space, k)
        apply_rows(self.A, V, U)
        lengths = np.array([left.append(U, j)[1] for j in range(k)])
        # A·v is mere rounding for a null vector, so its partner needs a search of its own.
        unit = ROUNDING * left.space.eps
        if self.which == "SM" and (nullity := int((lengths <= unit * self._checked.soft).sum())):
            U[k - nullity :] = self._normal_vectors(self.A.H, nullity, None)
            for j in range(k - nullity, k):
                left.append(U, j)
        return self._checked(U, V)
