"""Blocks of vectors that carry their products with A and M, for the preconditioned methods."""

import contextlib
import functools
from collections.abc import Callable
from typing import cast

import numpy as np

import precond
from krylov.eigen.core.counted import Counted
from krylov.eigen.core.geometry import finite_norm
from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.rows import apply_rows, gram, new_rows, rotate
from krylov.eigen.processes.arnoldi import Arnoldi
from krylov.eigen.transforms.spectral import as_inverse, damping_near
from krylov.linear.builders import builder_name
from krylov.linear.problem import PRECONDITIONERS
from operators.core.checks import as_vectors, require_choice
from operators.core.form import Form
from operators.errors import NoEntriesError, NotPositiveDefiniteError
from operators.types import Array, PreconditionerLike, Scalar, VectorLike


def as_block(X: VectorLike | None, length: int, name: str) -> Array:
    """The columns that a user gave, as rows."""
    return np.empty((0, length)) if X is None else np.atleast_2d(as_vectors(X, length, name).T)


def as_preconditioner(
    problem: Eigenproblem, preconditioner: PreconditionerLike | None
) -> Form | None:
    """A preconditioner, or the name of one for A, as an operator whose uses are counted."""
    if isinstance(preconditioner, str):
        require_choice(preconditioner, PRECONDITIONERS, "preconditioner")
        preconditioner = getattr(precond, preconditioner)
    if builder_name(preconditioner):
        preconditioner = cast(Callable[[Form], Form], preconditioner)(problem.posed_A)
    inverse = as_inverse(problem, preconditioner, "preconditioner")
    return None if inverse is None else Counted(inverse, problem.monitor.solves)


def damping_at_end(problem: Eigenproblem, k: int, which: str) -> Array | None:
    """Weights that level the stiff rows, if there are some and they all lie at the other end."""
    if which[1] not in "AR" or (damping := damping_near(problem, k, 0.0)) is None:
        return None
    values = np.linalg.eigvals(Arnoldi._on(problem.A, problem.geometry, 8, None).extend(8).matrix)
    outward = values.real if which[0] == "L" else -values.real
    return damping if outward.max() < 0.01 * abs(values).max() else None


class Block:
    """Rows `V` with ``AV = A·V`` and ``MV = M·V``; without M, the last is `V` itself.

    Random vectors are weighted by `damping`, since the rounding of one product with a stiff row
    would swamp the small values.
    """

    def __init__(self, problem: Eigenproblem, capacity: int, damping: Array | None) -> None:
        self.problem, self.space, self.damping = problem, problem.space, damping
        self.V, self.AV = new_rows(self.space, capacity), new_rows(self.space, capacity)
        self.MV = self.V if problem.M is None else new_rows(self.space, capacity)
        self._vectors = [self.V] if problem.M is None else [self.V, self.MV]

    def rotate(self, first: int, Q: Array) -> None:
        """Mix the rows from `first` on, products and all."""
        for rows in (self.AV, *self._vectors):
            rotate(rows[first:], Q)

    def multiply(self, first: int, stop: int) -> None:
        """Form both products of some rows afresh."""
        apply_rows(self.problem.A, self.V[first:stop], self.AV[first:stop])
        self._weigh(first, stop)

    def _weigh(self, first: int, stop: int) -> None:
        if self.problem.M is not None:
            apply_rows(self.problem.M, self.V[first:stop], self.MV[first:stop])

    def residual(self, j: int, value: Scalar, out: Array, fixed: int) -> tuple[float, float]:
        """Write ``A·v - value·M·v`` for row j, less its parts along the first `fixed` rows.

        Returns its norm and the norm that would do.
        """
        measures = self._residual(j, value, out, fixed)
        for _ in range(0 if self.damping is None else 4):
            if measures[0] <= 0.1 * measures[1] or not self._relax(j, out):
                break
            measures = self._residual(j, value, out, fixed)
        return measures

    def _residual(self, j: int, value: Scalar, out: Array, fixed: int) -> tuple[float, float]:
        space, v = self.space, self.V[j]
        out[:] = self.AV[j]
        square: float | None = space.axpby_square(-value, self.MV[j], 1.0, out)
        if fixed:
            space.combine(self.MV, space.project(self.V, fixed, out), out, -1.0)
            square = None
        Mv = v if self.problem.M is None else self.MV[j]
        return self.problem.verdict(value, v, out, [Mv], square)

    @functools.cached_property
    def _compliances(self) -> Array:
        """The reciprocals of the diagonal in the stiff rows, and 0 in the others."""
        assert self.damping is not None
        stiff = self.damping < 1e-3
        # Without entries, take the stiff part for diagonal, as that of a penalty or a wall is.
        A, diagonal = self.problem.given_A, self.space.empty()
        self.problem.A._apply(stiff.astype(self.space.dtype), diagonal)
        if A.comm is None or hasattr(A, "local_rows"):
            with contextlib.suppress(NoEntriesError):
                diagonal = A.diagonal()
        stiff &= abs(diagonal) > 0.01 * self.problem.sizes.stiffness
        return np.where(stiff, 1 / np.where(stiff, diagonal, 1), 0)

    def _relax(self, j: int, r: Array) -> bool:
        """Take a Jacobi step in the stiff rows, if they hold most of the residual `r` of row j.

        Their errors are too small to change a Ritz value, so no projection removes them.
        """
        space, step = self.space, self._compliances * r
        if not space.norm(r * (step != 0)) > 0.7 * space.norm(r):
            return False
        if space.norm(step) > space.eps**0.5 * space.norm(self.V[j]):  # orthogonality would go
            return False
        self.V[j] -= step
        self.multiply(j, j + 1)
        return True

    def admit(self, first: int, stop: int) -> int:
        """Make the rows first:stop orthonormal to all before, and form their products.

        Dependent ones are dropped (Stathopoulos and Wu, 2002); returns where the rest stop.
        """
        space, V = self.space, self.V
        for w in V[first:stop]:
            length = finite_norm(space, w)
            space.scale(1 / length if length > np.finfo(space.dtype).tiny else 0.0, w)
        for sweep in range(4):
            parts = gram(space, self.MV[:first], V[first:stop])
            rotate(V, np.vstack([-parts, np.eye(stop - first)]), V[first:])
            self._weigh(first, stop)
            G = gram(space, V[first:stop], self.MV[first:stop])
            squares = G.diagonal().real + (abs(parts) ** 2).sum(axis=0)
            scales = 1 / np.sqrt(np.where(squares == 0, 1, abs(squares)))
            sizes, Z = np.linalg.eigh(scales[:, None] * G * scales)
            if sizes[0] < -(space.eps**0.5):
                raise NotPositiveDefiniteError("M must be positive definite")
            # What survives a second sweep is no artefact of rounding.
            kept = sizes > (0.01 if sweep else 10 * space.eps * max(sizes[-1], space.eps))
            kept[: max(0, stop - space.size)] = False
            for rows in self._vectors:
                rotate(rows[first:], scales[:, None] * Z[:, kept] / np.sqrt(sizes[kept]))
            stop = first + int(kept.sum())
            if stop == first or sizes[kept].min() > 0.1:
                break
        apply_rows(self.problem.A, V[first:stop], self.AV[first:stop])
        return stop

    def fill(self, first: int, stop: int) -> None:
        """Fill rows with random vectors, and admit them."""
        for attempt in range(8):
            if first == stop:
                return
            for w in self.V[first:stop]:
                self.problem.geometry.randomize(w)
                w[:] = w.real  # so that real data in a complex dtype give real vectors
                if self.damping is not None and attempt < 2:
                    w *= self.damping
            first = self.admit(first, stop)
        raise NotPositiveDefiniteError(f"M must be positive definite, but has rank {first}")
