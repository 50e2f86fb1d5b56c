"""Reduction of a Hermitian pair to a tridiagonal matrix and a diagonal of signs (Tisseur, 2004)."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from decomp.dense import entries
from decomp.dense.elementary import reflector, rotation_block
from decomp.dense.elimination import swap, update
from decomp.dense.reduce.pencils import INSTEAD, pair_chain
from decomp.dense.reduce.restarts import (
    best_attempt,
    random_unitary,
    relative_error,
    warn_if_inaccurate,
)
from operators.algebra.chain import Chain
from operators.core.form import Form
from operators.forms.diagonal import Diagonal
from operators.types import MatrixLike


class Reduction:
    """``A = G C Gᴴ`` and ``B = G J Gᴴ`` with J = diag(signs), while C is made tridiagonal.

    The signs stay signs under a unitary step among equal ones, a hyperbolic rotation of
    opposite ones, and an elimination whose pivot has the sign 0.
    """

    def __init__(self, a: np.ndarray, b: np.ndarray, rng: np.random.Generator | None) -> None:
        values, V = scipy.linalg.eigh(b, check_finite=False, driver="evd")
        size = entries.largest(values) or 1.0
        null = np.abs(values) <= entries.rank_tolerance(None, b) * size
        order = np.argsort(~null, kind="stable")  # the zeros go first, where they do no harm
        self.signs = np.where(null, 0, np.sign(values))[order]
        roots, V = np.sqrt(np.where(null, size, np.abs(values)))[order], V[:, order]
        self.G_adjoint = np.ascontiguousarray((V * roots).conj().T)
        self.G_inverse = np.ascontiguousarray((V / roots).conj().T)
        if rng is not None:
            for sign in (0, 1, -1):
                group = self.signs == sign
                mixing = random_unitary(group.sum(), a.dtype, rng)
                for matrix in (self.G_adjoint, self.G_inverse):
                    matrix[group] = mixing @ matrix[group]
        self.C = self.G_inverse @ a @ self.G_inverse.conj().T
        negligible = np.finfo(a.dtype).eps * np.linalg.norm(self.C)
        for k in range(1, len(a)):
            self._clear_column(k, negligible)

    def _reflect(self, k: int, group: np.ndarray) -> None:
        """Gather the entries of column k - 1 in the rows of `group` into the first of them."""
        C, first, last = self.C, group[0], group[-1] + 1
        x = np.zeros(last - first, C.dtype)
        x[group - first] = C[group, k - 1]
        v, tau = reflector(x, 0)
        for matrix, start in ((C, k - 1), (self.G_adjoint, 0), (self.G_inverse, 0)):
            update(matrix, first, start, tau * v, v.conj() @ matrix[first:last, start:])
        update(C, k - 1, first, C[k - 1 :, first:last] @ v, (tau * v).conj())

    def _combine(self, k: int, pivot: int, other: int) -> None:
        """Zero the entry of column k - 1 in row `other` against that in row `pivot`."""
        pair = [pivot, other]
        x = self.C[pair, k - 1]
        if self.signs[pivot] == 0:
            M, sign = np.array([[1, 0], [-x[1] / x[0], 1]], x.dtype), 1.0
        else:
            M, sign = rotation_block(x, -1.0)
        self.signs[pair] *= sign
        self.C[pair] = M @ self.C[pair]
        self.C[:, pair] = self.C[:, pair] @ M.conj().T
        self.G_inverse[pair] = M @ self.G_inverse[pair]
        inverse = sign * np.array([[M[1, 1], -M[0, 1]], [-M[1, 0], M[0, 0]]])
        self.G_adjoint[pair] = inverse.conj().T @ self.G_adjoint[pair]

    def _clear_column(self, k: int, negligible: float) -> None:
        C, heads = self.C, []
        for sign in (0, 1, -1):
            group = k + np.flatnonzero(self.signs[k:] == sign)
            if entries.largest(C[group, k - 1]) > negligible:
                self._reflect(k, group)
                heads.append(int(group[0]))
        for other in heads[1:]:
            self._combine(k, heads[0], other)
        if heads:
            swap(k, heads[0], C, C.T, self.G_adjoint, self.G_inverse, self.signs)
            phase = np.sign(C[k, k - 1]).conjugate()  # makes the subdiagonal real
            for matrix in (C, self.G_adjoint, self.G_inverse):
                matrix[k] *= phase
            C[:, k] *= phase.conjugate()
        C[k + bool(heads) :, k - 1] = 0

    @property
    def diagonals(self) -> tuple[np.ndarray, np.ndarray]:
        """The diagonal and the subdiagonal of the finished C."""
        return self.C.diagonal().real, self.C.diagonal(-1).real


def _attempt(
    a: np.ndarray, b: np.ndarray, rng: np.random.Generator | None
) -> tuple[Reduction, float]:
    reduction = Reduction(a, b, rng)
    (diagonal, below), right = reduction.diagonals, reduction.G_adjoint
    T = np.diag(diagonal) + np.diag(below, 1) + np.diag(below, -1)
    G = right.conj().T
    products = (G @ T @ right, a), (G * reduction.signs @ right, b)
    error = sum(relative_error(*pair) for pair in products)
    return reduction, error + relative_error(G @ reduction.G_inverse, np.eye(len(a)))


def reduced_pair(a: np.ndarray, b: np.ndarray) -> tuple[Reduction, float]:
    """The best reduction found for matrices scaled to about 1, and its relative error."""
    good = float(np.finfo(a.dtype).eps) ** 0.6
    return best_attempt(functools.partial(_attempt, a, b), good)


@dataclass(frozen=True, eq=False)
class TridiagonalSigns:
    """``A = G T Gᴴ`` and ``B = G J Gᴴ``."""

    G: Form
    T: Form
    J: Form
    G_inverse: Form

    def chain(self, which: str = "A") -> Chain:
        """Operators whose product is A, or B."""
        return pair_chain(which, self.G, self.T, self.J, self.G)


def tridiagonal_signs(
    A: MatrixLike, B: MatrixLike | None = None, *, M: MatrixLike | None = None
) -> TridiagonalSigns:
    """Reduce a Hermitian pair to ``G T Gᴴ`` and ``G J Gᴴ``, with T real and tridiagonal.

    J is diagonal, with a 1, -1 or 0 for each eigenvalue of B. Use it to solve with ``A - s B``
    for many s when B is indefinite or singular. G is not unitary and may be ill conditioned, so
    the result is checked, and a poor one is tried again from another start. It needs about
    eight arrays of the size of A, and keeps two.

    Parameters
    ----------
    A, B : Hermitian operators of one shape
    M : operator, optional
        Another name for B.

    Returns
    -------
    TridiagonalSigns
        With the operators `G`, `T`, `J` and `G_inverse`, and ``chain("A")`` and ``chain("B")``.

    Warns
    -----
    AccuracyWarning
        If the factors reproduce the pair to less than half the digits.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.tridiagonal_signs([[1, 2], [2, 1]], [[-4, 0], [0, 9]]).J.diagonal()
    array([-1.,  1.])
    """
    a, b = entries.dense_pair(A, entries.second_matrix(B, M), "tridiagonal_signs", INSTEAD)
    entries.require_hermitian_pair(a, b, "tridiagonal_signs", "decomp.hessenberg_triangular")
    a_scale, root = entries.binary_scale(a), entries.binary_root(b)
    reduction, error = reduced_pair(a / a_scale, b / root / root)
    warn_if_inaccurate(error, a.dtype, "decomp.hessenberg_triangular")
    diagonal, below = (band * (a_scale / root / root) for band in reduction.diagonals)
    return TridiagonalSigns(
        entries.full(reduction.G_adjoint.conj().T * root),
        entries.three_diagonals(below, diagonal, below),
        Diagonal(reduction.signs),
        entries.full(reduction.G_inverse / root),
    )
