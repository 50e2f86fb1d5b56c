"""The pencil ``A - λ·M``: its checks, its units, and pairs from a subspace."""

import contextlib

import numpy as np
import scipy.linalg

from krylov.eigen.core.arguments import as_start, working_dtype
from krylov.eigen.core.counted import Counted
from krylov.eigen.core.geometry import Geometry, require_hermitian
from krylov.eigen.core.monitor import Monitor
from krylov.eigen.core.result import EigenResult, Pairs
from krylov.eigen.core.rows import decouple, gram, images, levels, projection, rotate
from krylov.eigen.core.schur import schur_eigenvectors
from krylov.eigen.core.verdict import Verdict
from operators.core.checks import require_square
from operators.core.form import Form
from operators.core.space import space_for
from operators.distributed.local import spread_like
from operators.errors import NotPositiveDefiniteError
from operators.forms.convert import as_operator
from operators.forms.full import Full
from operators.forms.symmetry import is_hermitian
from operators.runtime.ranks import Together
from operators.runtime.threads import serial_blas
from operators.types import Array, MatrixLike, VectorLike


def with_noise(geometry: Geometry, v0: Array | None) -> Array | None:
    """`v0` plus a tenth of a random vector, which no invariant subspace holds."""
    if v0 is None:
        return None
    space = geometry.space
    start, noise = space.empty(2)
    start[:] = v0
    if (length := space.norm(start)) == 0:
        raise ValueError("v0 must not be zero")
    geometry.randomize(noise)
    space.axpby(0.1 / space.norm(noise), noise, 1 / length, start)
    return start


def blas_policy(A: Form) -> contextlib.AbstractContextManager[object]:
    """A context in which BLAS has one thread, unless it is BLAS that applies `A`."""
    return contextlib.nullcontext() if isinstance(A, Full) else serial_blas


class Eigenproblem:
    """A checked and balanced pencil. `A` and `M` are for products, `given_A` and `given_M` for
    their entries. Vectors and inverses of the user's must be brought into its units.

    `hermitian` may be None, to find out. The dtype is complex if any of `extras` is. With
    `buckling`, A is the definite matrix, and M need not be. With `congruent`, the balance
    keeps M Hermitian though A is not.
    """

    def __init__(
        self,
        A: MatrixLike,
        M: MatrixLike | None,
        hermitian: bool | None,
        monitor: Monitor,
        *extras: VectorLike | None,
        buckling: bool = False,
        congruent: bool = False,
    ) -> None:
        self.posed_A = A = as_operator(A)
        with Together(A.comm):
            require_square(A.shape, monitor.label)
            M = None if M is None else spread_like(as_operator(M, A.shape, name="M"), A)
        self.space = space_for(A, working_dtype([A, M], *extras))
        if self.space.size == 0:
            raise ValueError(f"{monitor.label} needs a matrix that is not empty")
        self.monitor = monitor
        monitor.fit(self.space)
        checks_symmetry = bool(hermitian)
        if hermitian is None:
            hermitian = is_hermitian(A) and (M is None or is_hermitian(M))
        self.hermitian, self.buckling = hermitian, buckling
        self.verdict = Verdict(
            [A] if M is None else [A, M],
            lambda j, B: B._tuned() if j else Counted(B, monitor.matvecs),
            self.space,
            monitor,
        )
        self.verdict.rebalance(None if M is None else 0 if buckling else 1, hermitian, congruent)
        self.balance = self.verdict.balance
        self.sizes, mass = self.verdict.terms[0], self.verdict.terms[1:]
        self.given_A, self.A, self.norm_A = self.sizes.given, self.sizes.A, self.sizes.norm
        self.given_M: Form | None = mass[0].given if mass else None
        self.M: Form | None = mass[0].A if mass else None
        self.norm_M = mass[0].norm if mass else 1.0
        if self.norm_M == 0:
            raise ValueError("M is zero, so there are no finite eigenvalues")
        self.scale = self.norm_A / self.norm_M
        matrices = {"A": self.A} if self.M is None else {"A": self.A, "M": self.M}
        if checks_symmetry:
            for name, matrix in matrices.items():
                require_hermitian(matrix, self.space, name, monitor.label, "eigs")
        self.geometry = Geometry(self.space, None, monitor.seed)

    @property
    def soft_scale(self) -> float:
        """Like `scale`, the size of the eigenvalues, but of those that the smallest rows have."""
        return self.sizes.soft / self.norm_M

    @property
    def sparse(self) -> bool:
        """Whether a product with A is known to cost less than an orthogonalization."""
        A = self.given_A
        return A.comm is None and getattr(A, "nnz", np.inf) <= 100 * A.shape[0]

    @property
    def weight(self) -> Form | None:
        """The matrix in whose inner product a Hermitian problem has orthonormal vectors."""
        return self.A if self.buckling else self.M

    def balanced(self, X: Array) -> Array:
        """Vectors of the user's, as rows, in the units of this pencil."""
        return X if self.balance is None else X / self.balance.right

    def start_vector(self, v0: VectorLike | None) -> Array | None:
        """The user's start vector, checked and made safe."""
        with Together(self.space.comm):
            start = as_start(v0, self.space.length)
            return None if start is None else with_noise(self.geometry, self.balanced(start))

    def result(self, pairs: Pairs, method: str) -> EigenResult:
        """The public form of the last pairs, in the user's units."""
        return self.monitor.result(pairs._replace(rows=self.verdict.posed(pairs.rows)), method)

    def checked(self, rows: Array, values: Array | None = None) -> Pairs:
        """Recompute the residuals; without `values`, those that make them least are taken."""
        space = space_for(self.A, rows.dtype)
        found = np.empty(len(rows), complex) if values is None else values
        residuals, allowed = np.empty((2, len(rows)))
        weighted = None if self.M is None else images(space, self.M, rows)
        for j, (x, r) in enumerate(zip(rows, images(space, self.A, rows), strict=True)):
            Mx = x if weighted is None else next(weighted)
            mass = space.norm(Mx)
            if mass <= (0 if self.buckling else space.eps * self.norm_M * space.norm(x)):
                raise ValueError(f"M is singular, and leaves fewer than {len(rows)} finite values")
            if values is None:
                found[j] = space.dot(Mx, r) / mass / mass
            space.axpby(space.scalar.type(-found[j]), Mx, 1.0, r)
            residuals[j], allowed[j] = self.verdict(found[j], x, r, [Mx])
        return Pairs(found, rows, residuals, allowed)

    def ordered(self, pairs: Pairs) -> Pairs:
        """The pairs, ascending if the problem is Hermitian."""
        if self.hermitian and (np.diff(pairs.values) < 0).any():
            return pairs.take(np.argsort(pairs.values, kind="stable"))
        return pairs

    def rayleigh_ritz(self, X: Array) -> Pairs:
        """The pairs of a Hermitian problem in the span of `X`, ascending, as new rows."""
        values, rows = self._ritz(X)
        pairs = self.checked(rows, values)
        if pairs.converged.all() or self.buckling or not self.verdict.uneven:
            return pairs
        # The small problem is solved to the rounding of its largest value, so do the rest again.
        values, rows = values.copy(), rows.copy()
        for small, large in levels(values):
            Y, Z = rows[small], rows[large]
            decouple(self.space, self.A, Y, Z, Z, values[large])
            values[small], rows[small] = self._ritz(Y)
        finer = self.ordered(self.checked(rows, values))
        return finer if finer.beats(pairs) else pairs

    def _ritz(self, X: Array) -> tuple[Array, Array]:
        H = projection(self.space, self.A, X)
        G = gram(self.space, X, X) if self.M is None else projection(self.space, self.M, X)
        try:
            values, Y = scipy.linalg.eigh(*((G, H) if self.buckling else (H, G)))
        except np.linalg.LinAlgError:
            raise NotPositiveDefiniteError(
                f"{'A' if self.buckling else 'M'} must be positive definite, or semidefinite with "
                f"at least {len(X)} finite eigenvalues; for an indefinite one, use eigs"
            ) from None
        if self.buckling:
            values = 1 / np.where(values == 0, 1e-300, values)
        ascending = np.argsort(values, kind="stable")
        rows = self.space.empty(len(X))
        rotate(X, Y[:, ascending], rows)
        return values[ascending], rows

    def schur_pairs(self, X: Array, T: Array, noise: Array, k: int) -> Pairs:
        """The first `k` pairs of a partial Schur form with vectors `X`, as new complex rows."""
        space = space_for(self.A, np.promote_types(X.dtype, np.complex64))
        rows = space.empty(k)
        rotate(X, schur_eigenvectors(T, noise)[:, :k], rows)
        for x in rows:
            space.scale(1 / (space.norm(x) or 1.0), x)
        return self.checked(rows)
