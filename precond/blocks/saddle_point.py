"""Block preconditioners for saddle points (Murphy, Golub and Wathen, 2000).

For ``[[K, G], [B, −C]]``, the Schur complement is taken as S = C + B·K⁻¹·G, which is positive
definite in the usual symmetric case.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.algebra.block import Block
from operators.algebra.sums import add_multiple
from operators.core.checks import as_count
from operators.core.composite import Composite, apply_any
from operators.core.form import Form
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.types import Array, MatrixLike
from precond.blocks.schur import split_unknowns
from precond.entries import snapshot, sorted_rows, submatrix
from precond.inverses import Builder, inverse_from, is_builder, shift_note
from precond.jacobi import InverseDiagonal
from precond.preconditioner import Described, Preconditioner
from precond.triangular.factors import unpermuted


class _BlockSubstitution(Composite):
    """The inverse of [[K, G], [0, −S]], from the inverses of K and S."""

    def __init__(self, primal: Form, coupling: Form, schur: Form) -> None:
        self._primal, self._coupling, self._schur = primal, coupling, schur
        n = sum(coupling.shape)
        self._compose((n, n), primal, coupling, schur)

    def _run(self, x: Array, out: Array, adjoint: bool) -> None:
        size = self._primal.shape[0]
        top, bottom = (self._primal, slice(size)), (self._schur, slice(size, None))
        (first, early), (second, late) = (top, bottom) if adjoint else (bottom, top)
        apply_any(first, x[early], out[early], adjoint)
        rest = self._scratch.like(x, second.shape[0])
        apply_any(self._coupling, out[early], rest, adjoint)
        add_multiple(-1.0 if adjoint else 1.0, x[late], rest)
        apply_any(second, rest, out[late], adjoint)
        if not adjoint:
            np.negative(out[early], out=out[early])


def _constraints(A: CSR) -> Array:
    """The rows whose diagonal is zero, or has the rarer sign."""
    diagonal = A.diagonal().real
    sign = 1 if (diagonal > 0).sum() >= (diagonal < 0).sum() else -1
    mask = sign * diagonal <= 0
    if mask.all() or not mask.any():
        raise ValueError("the diagonal of A does not show where its blocks meet; pass split")
    return mask


def _blocks(A: Form, split: ArrayLike | None) -> tuple[list[Form], Array | None]:
    """The four blocks, and the order that gathers them unless they are in place."""
    if isinstance(A, Block) and split is None:
        if [len(row) for row in A.blocks] != [2, 2] or A._rows != A._columns:
            raise ValueError(f"{A!r} is not 2x2 with square diagonal blocks; pass split")
        sizes = [rows.stop - rows.start for rows in A._rows]
        return [
            block or sorted_rows(sp.csr_array((sizes[i], sizes[j]), dtype=A.dtype))
            for i, row in enumerate(A.blocks)
            for j, block in enumerate(row)
        ], None
    A, n = as_csr(A), A.shape[0]
    if split is None:
        split = _constraints(A)
    elif np.ndim(split) == 0:
        split = np.arange(as_count(split, "split"), n)
    sets = split_unknowns(split, n, "split")
    if not (len(sets[0]) and len(sets[1])):
        raise ValueError(f"split must leave some of the {n} unknowns in each block")
    order = np.concatenate(sets)
    in_place = np.array_equal(order, np.arange(n))
    blocks: list[Form] = [submatrix(A, rows, columns) for rows in sets for columns in sets]
    return blocks, None if in_place else order


class BlockDiagonal(Preconditioner):
    """What `block_diagonal` returns."""

    def __init__(
        self,
        A: MatrixLike,
        split: ArrayLike | None,
        primal: MatrixLike | Builder | None,
        schur: MatrixLike | Builder | None,
    ) -> None:
        self._split = None if split is None else np.array(split)[()]
        self._primal, self._schur = primal, schur
        super().__init__(A)

    def _combined(self, primal: Form, coupling: Form, schur: Form) -> Form:
        return Block([[primal, None], [None, schur]])

    def _build(self, A: Form) -> Form:
        (K, G, B, corner), order = _blocks(A, self._split)
        old = self._inner and self._inner.kept
        primal = inverse_from(self._primal, K, "primal", old and old.primal)
        S = corner  # only its shape counts if the inverse is given
        if self._schur is None or is_builder(self._schur):
            S = sorted_rows((B @ InverseDiagonal(K) @ G - corner).tocsr())
        schur = inverse_from(self._schur, S, "schur", old and old.schur)
        return Described(
            unpermuted(self._combined(primal._tuned(), G, schur._tuned()), order, order),
            f"blocks of {K.shape[0]:,} and {S.shape[0]:,}",
            shift_note(primal, "primal block"),
            shift_note(schur, "Schur complement"),
            primal=primal,
            schur=schur,
        )


class BlockTriangular(BlockDiagonal):
    """What `block_triangular` returns."""

    def _combined(self, primal: Form, coupling: Form, schur: Form) -> Form:
        return _BlockSubstitution(primal, snapshot(coupling), schur)


def block_diagonal(
    A: MatrixLike,
    split: ArrayLike | None = None,
    *,
    primal: MatrixLike | Builder | None = None,
    schur: MatrixLike | Builder | None = None,
) -> Preconditioner:
    """The inverse of ``diag(K, S)`` for a saddle point ``[[K, G], [B, −C]]``.

    S stands for C + B·K⁻¹·G. If K and S are positive definite then so is the result, as
    `krylov.minres` needs. With exact inverses and C = 0 that takes three iterations. Memory:
    that of the two inverses.

    Parameters
    ----------
    A : square matrix with entries, or a 2x2 `operators.Block`
        The blocks may be matrix-free if `primal` and `schur` are operators.
    split : int, or array of int or bool, optional
        The order of K, or the unknowns of the second block. By default those of a `Block`, or
        else the rows whose diagonal entry is zero or has the rarer sign.
    primal : operator or function, optional
        An approximate inverse of K, or a function such as `amg` that makes one. By default K is
        factored completely.
    schur : operator or function, optional
        An approximate inverse of S, such as that of the pressure mass matrix for Stokes flow.
        A function, or the default complete factorization, is given C + B·diag(K)⁻¹·G.

    Examples
    --------
    >>> from krylov import precond
    >>> precond.block_diagonal([[2, 0, 1], [0, 2, 1], [1, 1, 0]]) @ [1, 1, 1]
    array([0.5, 0.5, 1. ])
    """
    return BlockDiagonal(A, split, primal, schur)


def block_triangular(
    A: MatrixLike,
    split: ArrayLike | None = None,
    *,
    primal: MatrixLike | Builder | None = None,
    schur: MatrixLike | Builder | None = None,
) -> Preconditioner:
    """The inverse of ``[[K, G], [0, −S]]`` for a saddle point ``[[K, G], [B, −C]]``.

    Use it with `krylov.gmres`, which takes about half the iterations that `block_diagonal`
    needs, and two with exact inverses. Memory: that of the two inverses, and a copy of G.

    Parameters
    ----------
    A, split, primal, schur
        As for `block_diagonal`.

    Examples
    --------
    >>> import krylov
    >>> A = [[2, 0, 1], [0, 2, 1], [1, 1, 0]]
    >>> krylov.gmres(A, [1, 2, 3], M=krylov.precond.block_triangular(A)).iterations
    2
    """
    return BlockTriangular(A, split, primal, schur)
