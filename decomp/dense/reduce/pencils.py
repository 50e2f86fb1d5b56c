"""Unitary reductions of a pair of matrices: Hessenberg-triangular form, and the QZ form."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from decomp.dense.entries import (
    binary_scale,
    column_norms,
    dense_pair,
    full,
    largest,
    orthogonal,
    rank_tolerance,
    second_matrix,
    triangle,
)
from decomp.dense.factor.lu import LU
from decomp.dense.factor.orthogonalization import orthogonalize
from decomp.dense.factor.qr import by_householder, reflections_multiplied
from decomp.dense.lapack import WORK, call, eigenvalue_arrays, integers, joined
from decomp.dense.reduce.restarts import relative_error, warn_if_inaccurate
from decomp.dense.reduce.schur import TOO_CLOSE, in_output_type
from decomp.dense.selection import Selector, chosen
from operators.algebra.chain import Chain
from operators.core.checks import require_choice
from operators.core.form import Form
from operators.errors import AccuracyWarning, SingularMatrixError, warn
from operators.types import MatrixLike

INSTEAD = "krylov.eigs or krylov.eigsh for a few eigenvalues"


def pair_chain(which: str, left: Form, for_a: Form, for_b: Form, right: Form) -> Chain:
    """The factors of one matrix of a pair."""
    require_choice(which, ("A", "B"), "which")
    return Chain(left, for_a if which == "A" else for_b, right.H)


def ratios(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """The eigenvalues α/β: infinite where β is zero, and NaN where α is too."""
    values = np.where(alpha == 0, np.nan, np.inf).astype(alpha.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.divide(alpha, beta, out=values, where=beta != 0)


def warn_if_singular(alpha: np.ndarray, beta: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    """Warn if an eigenvalue is the ratio of two rounding errors."""
    rtol = rank_tolerance(None, a)
    if ((np.abs(alpha) <= rtol * largest(a)) & (np.abs(beta) <= rtol * largest(b))).any():
        warn(
            "the pencil is singular in this precision: det(A - λB) vanishes for every λ, so any "
            "eigenvalue may be meaningless; remove the null space that A and B share, or rescale",
            AccuracyWarning,
        )


@dataclass(frozen=True, eq=False)
class HessenbergTriangular:
    """``A = Q H Zᴴ`` and ``B = Q R Zᴴ``."""

    Q: Form
    H: Form
    R: Form
    Z: Form

    def chain(self, which: str = "A") -> Chain:
        """Operators whose product is A, or B."""
        return pair_chain(which, self.Q, self.H, self.R, self.Z)


def _bases_by_arnoldi(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q and Z, a column at a time: z from ``B⁻¹·q``, and the next q from ``A·z``."""
    a, b = a / binary_scale(a), b / binary_scale(b)
    Q, Z = np.zeros((2, *a.shape), a.dtype)
    try:
        inverse = LU(full(b), None, None)
    except SingularMatrixError:
        raise SingularMatrixError("B is singular; use method='givens'") from None

    def append(rows: np.ndarray, k: int, v: np.ndarray) -> None:
        if not (norm := orthogonalize(v, rows[:k])[1]):  # go on along the least covered axis
            v = np.eye(1, len(v), int(column_norms(rows[: k + 1]).argmin()), v.dtype)[0]
            norm = orthogonalize(v, rows[:k])[1]
        rows[k] = v / norm

    for k in range(len(a)):
        append(Q, k, a @ Z[k - 1])
        append(Z, k, inverse._solve(Q[k, :, None].copy(), False)[:, 0])
    return Q.T, Z.T


def hessenberg_triangular(
    A: MatrixLike,
    B: MatrixLike | None = None,
    *,
    M: MatrixLike | None = None,
    method: str = "givens",
) -> HessenbergTriangular:
    """Reduce a pair to ``Q H Zᴴ`` and ``Q R Zᴴ``, with H Hessenberg and R triangular.

    Use it to solve with ``A - s B`` for many s, each in O(n²). Q and Z are unitary. It keeps
    four arrays of the size of A.

    Parameters
    ----------
    A, B : square operators of one shape
    M : operator, optional
        Another name for B.
    method : {"givens", "arnoldi"}, optional
        Arnoldi's process solves with B, so B must be well conditioned. Its result is checked,
        and one that has lost half its digits gives an `AccuracyWarning`.

    Returns
    -------
    HessenbergTriangular
        With the operators `Q`, `H`, `R` and `Z`, and ``chain("A")`` and ``chain("B")``.

    Examples
    --------
    >>> from krylov import decomp
    >>> pair = decomp.hessenberg_triangular([[1, 2], [3, 4]], [[2, 1], [1, 1]])
    >>> pair.chain("B").toarray().round(12)
    array([[2., 1.],
           [1., 1.]])
    """
    a, b = dense_pair(A, second_matrix(B, M), "hessenberg_triangular", INSTEAD)
    require_choice(method, ("givens", "arnoldi"), "method")
    if method == "arnoldi" and a.size:
        q, z = _bases_by_arnoldi(a, b)
        h, r = np.triu(q.conj().T @ a @ z, -1), np.triu(q.conj().T @ b @ z)
        errors = (relative_error(q @ m @ z.conj().T, given) for m, given in ((h, a), (r, b)))
        warn_if_inaccurate(max(errors), a.dtype, "method='givens'")
        return HessenbergTriangular(orthogonal(q), full(h), triangle(r, lower=False), orthogonal(z))
    r, tau, _ = by_householder(b, False)
    n, q, z = len(a), reflections_multiplied(r, tau), np.zeros_like(a)
    h = np.asfortranarray(q.conj().T @ a)
    call("gghrd", "V", "I", n, 1, n, h, r, q, z)
    return HessenbergTriangular(orthogonal(q), full(h), triangle(r, lower=False), orthogonal(z))


@dataclass(frozen=True, eq=False)
class QZ:
    """``A = Q S Zᴴ`` and ``B = Q T Zᴴ``, with the eigenvalues ``alpha / beta`` in their order."""

    Q: Form
    S: Form
    T: Form
    Z: Form
    alpha: np.ndarray = field(repr=False)
    beta: np.ndarray = field(repr=False)
    subspace: np.ndarray = field(repr=False)

    @classmethod
    def _of(cls, matrices: list[np.ndarray], scalars: list[np.ndarray], selected: int) -> QZ:
        s, t, q, z = matrices
        factors = orthogonal(q), full(s), triangle(t, lower=False), orthogonal(z)
        return cls(*factors, joined(scalars[:-1]), scalars[-1], z[:, :selected])

    @property
    def values(self) -> np.ndarray:
        """The eigenvalues, of which some are infinite if B is singular."""
        return ratios(self.alpha, self.beta)

    def chain(self, which: str = "A") -> Chain:
        """Operators whose product is A, or B."""
        return pair_chain(which, self.Q, self.S, self.T, self.Z)

    def reorder(self, select: Selector) -> QZ:
        """A new form that begins with the eigenvalues selected, as in `qz`."""
        flags = chosen(select, self.values)
        s, t, q, z = (np.asfortranarray(M.toarray()) for M in (self.S, self.T, self.Q, self.Z))
        n, count, unused = len(s), integers(1), np.zeros(2, s.real.dtype)
        scalars = [*eigenvalue_arrays(s), np.zeros(n, s.dtype)]
        results = *scalars, q, z, count, unused, unused, unused
        if n and call("tgsen", 0, 1, 1, flags, n, s, t, *results, WORK, integers(1), 1):
            raise np.linalg.LinAlgError(TOO_CLOSE)
        return QZ._of([s, t, q, z], scalars, int(count[0]))


def qz(
    A: MatrixLike,
    B: MatrixLike | None = None,
    *,
    M: MatrixLike | None = None,
    select: Selector | None = None,
    output: str = "real",
) -> QZ:
    """The generalized Schur form of a pair: ``Q S Zᴴ`` and ``Q T Zᴴ``, with S and T triangular.

    Use it for the eigenvalues and deflating subspaces of ``A x = λ B x``, with any B, singular
    or not. Q and Z are unitary. It keeps four arrays of the size of A.

    Parameters
    ----------
    A, B : square operators of one shape
    M : operator, optional
        Another name for B.
    select, output
        As for `schur`. In a real form, the blocks are in S.

    Returns
    -------
    QZ
        With the operators `Q`, `S`, `T` and `Z`; `values`, which are ``alpha / beta``; the
        right deflating `subspace` of those selected; ``reorder(select)``; and ``chain("A")``
        and ``chain("B")``.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.qz([[2, 1], [0, 3]], [[1, 0], [0, 0]]).values.real
    array([ 2., inf])
    """
    require_choice(output, ("real", "complex"), "output")
    a, b = (
        in_output_type(part, output) for part in dense_pair(A, second_matrix(B, M), "qz", INSTEAD)
    )
    n, q, z = len(a), np.zeros_like(a), np.zeros_like(a)
    scalars = [*eigenvalue_arrays(a), np.zeros(n, a.dtype)]
    real_work = [np.empty(8 * n, a.real.dtype)] if a.dtype.kind == "c" else []
    unsorted = "V", "V", "N", None, n, a, b, integers(1)
    if n and call("gges", *unsorted, *scalars, q, z, WORK, *real_work, integers(n)):
        raise np.linalg.LinAlgError("the QZ iteration did not converge")
    form = QZ._of([a, b, q, z], scalars, 0)
    warn_if_singular(form.alpha, form.beta, a, b)
    return form if select is None else form.reorder(select)
