"""Linear systems under linear constraints, by the null-space method."""

from dataclasses import dataclass

import numpy as np

from decomp.dense.entries import column_norms, dense_copy, full, largest, rank_tolerance
from decomp.dense.factor.qlz import QLZ
from decomp.dense.factor.rref import gauss_jordan
from operators.core.checks import as_vectors, require_choice, require_square
from operators.errors import SingularMatrixError
from operators.types import MatrixLike, VectorLike

_INSTEAD = "decomp.ldl or krylov.minres on the saddle-point matrix [[A, Cᴴ], [C, 0]]"


@dataclass(frozen=True, eq=False)
class ConstrainedSolution:
    """The result of `solve_constrained`.

    Attributes
    ----------
    x : ndarray
        The shortest solution.
    residual : ndarray
        ``b - A x``; in mechanics, the reaction of the constraints.
    multipliers : ndarray
        λ with ``Cᴴ λ`` equal to the residual, or for least squares to Aᴴ times it. Redundant and
        inconsistent constraints get zero.
    violation : ndarray
        ``d - C x``.
    redundant, inconsistent : ndarray of int
        The constraints that follow from earlier ones, and those that contradict them.
    null_space : ndarray
        Orthonormal directions in which x is not determined.
    """

    x: np.ndarray
    residual: np.ndarray
    multipliers: np.ndarray
    violation: np.ndarray
    redundant: np.ndarray
    inconsistent: np.ndarray
    null_space: np.ndarray


class _Constraints:
    """The first independent rows of C, and the others as combinations of them."""

    def __init__(self, c: np.ndarray, rtol: float) -> None:
        echelon, self.kept = gauss_jordan(c.T, rtol)
        self.combinations = echelon[: len(self.kept)].T
        self.dependent = np.setdiff1d(np.arange(len(c)), self.kept)
        self.sizes = column_norms(c.T)[:, None]
        self.factor = QLZ(full(c[self.kept] / self.sizes[self.kept]), 0.0)

    def shortest(self, targets: np.ndarray) -> np.ndarray:
        """The shortest x for which the independent rows give `targets`."""
        return self.factor.solve(targets / self.sizes[self.kept])

    def contradicted(self, d: np.ndarray, rtol: float) -> np.ndarray:
        """The rows whose right-hand sides do not follow from the earlier ones as they do."""
        terms = np.abs(d) + self.sizes * column_norms(self.shortest(d[self.kept]))
        noise = rtol * (terms + np.abs(self.combinations) @ terms[self.kept])
        return np.flatnonzero((np.abs(d - self.combinations @ d[self.kept]) > noise).any(axis=1))

    def multipliers(self, force: np.ndarray) -> np.ndarray:
        """The λ with ``Cᴴ λ = force`` that uses only the independent rows."""
        result = np.zeros((len(self.sizes), force.shape[1]), force.dtype)
        result[self.kept] = self.factor.solve(force, "H") / self.sizes[self.kept]
        return result


def _restricted(reduced: np.ndarray, negligible: float) -> QLZ:
    """The rank is judged by the size of all of A, since its restriction may be mere rounding."""
    size = largest(column_norms(reduced))
    return QLZ(full(reduced), min(1.0, negligible / size) if size else 0.0)


def solve_constrained(
    A: MatrixLike,
    b: VectorLike,
    C: MatrixLike,
    d: VectorLike,
    *,
    method: str = "least_squares",
    conflicts: str = "raise",
    rtol: float | None = None,
) -> ConstrainedSolution:
    """Solve ``A x = b`` as far as the constraints ``C x = d`` allow.

    A and C may have any shape and rank. Use it for fits with exact conditions, and for
    structures on supports. It needs about four dense arrays as large as A and C together, and a
    basis of the null space of C.

    Parameters
    ----------
    A, C : operators with as many columns as each other
    b, d : array_like
        Vectors, or blocks of as many columns.
    method : {"least_squares", "lagrange"}, optional
        The first minimizes ``‖b − A x‖₂``. The second, for a square A, solves
        ``A x + Cᴴ λ = b``, so that the reactions do no work; for a definite A, that minimizes
        the energy ``xᴴ A x / 2 − Re(bᴴ x)``.
    conflicts : {"raise", "drop", "least_squares"}, optional
        For constraints that contradict earlier ones: raise an error, ignore them, or meet all
        the constraints as nearly as possible, minimizing ``‖d − C x‖₂`` first.
    rtol : float, optional
        The relative size below which pivots are zero and constraints agree.

    Returns
    -------
    ConstrainedSolution
        With `x`, `residual`, `multipliers`, `violation`, `redundant`, `inconsistent` and
        `null_space`.

    Raises
    ------
    SingularMatrixError
        If constraints conflict, or if "lagrange" finds a load that nothing resists.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.solve_constrained([[1, 0], [0, 1]], [1, 3], [[1, 1]], [2]).x.round(12) + 0
    array([0., 2.])
    """
    require_choice(method, ("least_squares", "lagrange"), "method")
    require_choice(conflicts, ("raise", "drop", "least_squares"), "conflicts")
    a, c = dense_copy(A, _INSTEAD, 5), dense_copy(C, _INSTEAD, 5, "C")
    b, d = as_vectors(b, len(a), "b"), as_vectors(d, len(c), "d")
    if a.shape[1] != c.shape[1] or b.shape[1:] != d.shape[1:]:
        raise ValueError(
            f"A and C need as many columns as each other, and so do b and d; got the shapes "
            f"{a.shape}, {c.shape}, {b.shape} and {d.shape}"
        )
    if method == "lagrange":
        require_square(a.shape, "method='lagrange'")
    rtol = max(rank_tolerance(rtol, a), rank_tolerance(rtol, c))
    dtype, single = np.result_type(a, b, c, d), b.ndim == 1
    a, b, c, d = (
        M.astype(dtype)[:, None] if M.ndim == 1 else M.astype(dtype) for M in (a, b, c, d)
    )

    constraints = _Constraints(c, rtol)
    inconsistent, targets = constraints.contradicted(d, rtol), d[constraints.kept]
    if inconsistent.size and conflicts == "raise":
        raise SingularMatrixError(
            f"the constraints {inconsistent[:10].tolist()} contradict earlier ones; pass "
            "conflicts='drop' to ignore them, or conflicts='least_squares' to compromise",
            int(inconsistent[0]),
        )
    if inconsistent.size and conflicts == "least_squares":
        targets = QLZ(full(constraints.combinations), 0.0).solve(d)

    x, N = constraints.shortest(targets), constraints.factor.null_space
    size = largest(column_norms(a))
    tested = (lambda M: N.conj().T @ M) if method == "lagrange" else (lambda M: M)
    free = _restricted(tested(a @ N), rtol * size)
    x = x + N @ free.solve(tested(b - a @ x))
    residual = b - a @ x
    if method == "lagrange" and free.rank < N.shape[1]:
        noise = 10 * rtol * (column_norms(b) + size * column_norms(x))
        if (column_norms(tested(residual)) > noise).any():
            raise SingularMatrixError(
                "there is no solution: b has a part along a direction that neither A nor the "
                "constraints resist; add a constraint, or use method='least_squares'"
            )
    force = residual if method == "lagrange" else a.conj().T @ residual
    blocks = x, residual, constraints.multipliers(force), d - c @ x
    x, residual, multipliers, violation = (M[:, 0] if single else M for M in blocks)
    redundant = np.setdiff1d(constraints.dependent, inconsistent)
    return ConstrainedSolution(
        x, residual, multipliers, violation, redundant, inconsistent, N @ free.null_space
    )
