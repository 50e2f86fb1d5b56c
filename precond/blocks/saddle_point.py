"""Block preconditioners for saddle points (Murphy, Golub and Wathen, 2000).

For ``[[K, G], [B, −C]]``, the Schur complement is taken as S = C + B·K⁻¹·G, which is positive
definite in the usual symmetric case.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.algebra.block import Block
from operators.algebra.sums import add_multiple
from operators.core.checks import as_count, require_choice
from operators.core.composite import Composite, apply_any
from operators.core.form import Form
from operators.forms.convert import as_csr, as_operator
from operators.forms.diagonal import Diagonal
from operators.forms.symmetry import is_hermitian
from operators.runtime.ranks import collective, on_any_rank, summed
from operators.types import Array, MatrixLike
from precond.blocks.fields import Fields, field_labels, fixed_unknowns, second_block, second_field
from precond.blocks.rows import Sparse, as_sparse, cut, own_diagonal
from precond.blocks.saddle_inverses import suited_inverses
from precond.blocks.schur import split_unknowns
from precond.entries import snapshot, sorted_rows
from precond.inverses import Builder, inverse_from, is_builder, shift_note
from precond.jacobi import InverseDiagonal
from precond.preconditioner import Described, Preconditioner, counted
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


def _constraints(A: Sparse, fixed: Array, keyword: str) -> Array:
    """A mask of the second block, which the user could have given as `keyword`."""
    if (mask := second_block(A, fixed)) is None:
        raise ValueError(f"the entries of A do not show where its blocks meet; pass {keyword}")
    return mask


def _gathering(*sets: Array) -> Array | None:
    """The order that gathers the sets, unless they are in place."""
    order = np.concatenate(sets)
    return None if (np.diff(order) == 1).all() else order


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
        split = _constraints(A, np.zeros(n, bool), "split")
    elif np.ndim(split) == 0:
        split = np.arange(as_count(split, "split"), n)
    sets = split_unknowns(split, n, "split")
    if not (len(sets[0]) and len(sets[1])):
        raise ValueError(f"split must leave some of the {n} unknowns in each block")
    return [*cut(A, sets, sets)], _gathering(*sets)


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


class SaddlePoint(Preconditioner):
    """What `saddle_point` returns."""

    def __init__(self, A: MatrixLike, fields: Fields | None, definite: bool) -> None:
        require_choice(definite, (False, True), "definite")
        A = as_operator(A)
        if fields is None and isinstance(A, Block) and len(A._rows) > 1:
            fields = [rows.stop - rows.start for rows in A._rows]
        self._labels = None if fields is None else field_labels(fields, A.shape[0], A.comm)
        self._definite = definite
        super().__init__(A)

    def _build(self, A: Form) -> Form:
        A = as_sparse(A)
        mask = fixed_unknowns(A)
        if self._labels is None:
            chosen = _constraints(A, mask, "fields")
        else:
            chosen = second_field(A, mask, self._labels)
        first, second, fixed = map(np.flatnonzero, (~(chosen | mask), chosen & ~mask, mask))
        sizes = summed(A.comm, np.array([len(first), len(second), len(fixed)])).tolist()
        if not (sizes[0] and sizes[1]):
            raise ValueError("A is no saddle point: the rows of one of its fields are diagonal")
        K, G, B, corner = cut(A, (first, second), (first, second))
        if self._definite and not is_hermitian(K):
            raise ValueError("definite=True needs a Hermitian matrix; leave it out and use gmres")
        parts = suited_inverses(K, G, B, corner, self._inner and self._inner.kept)
        inverse: Form = _BlockSubstitution(parts.primal, parts.coupling, parts.schur)
        if self._definite:
            inverse = Block([[parts.primal, None], [None, parts.schur]])
        if sizes[2]:  # these are solved for first, and their columns go to the right-hand side
            (columns,) = cut(A, [np.concatenate([first, second])], [fixed])
            values = 1 / own_diagonal(A)[fixed]
            if self._definite:
                sign = np.sign(summed(A.comm, float(own_diagonal(K).real.sum())))
                inverse = Block([[inverse, None], [None, Diagonal(sign * abs(values))]])
            else:
                inverse = _BlockSubstitution(inverse, columns, Diagonal(-values))
        order = _gathering(first, second, fixed)
        if on_any_rank(A.comm, order is not None):
            order = np.concatenate([first, second, fixed])
        return Described(
            unpermuted(inverse, order, order),
            f"blocks of {sizes[0]:,} and {sizes[1]:,}",
            counted(sizes[2], "fixed unknown") if sizes[2] else "",
            "diagonal" if self._definite else "triangular",
            *parts.phrases,
            **parts.kept,
        )


@collective
def saddle_point(
    A: MatrixLike, *, fields: Fields | None = None, definite: bool = False
) -> Preconditioner:
    """A block preconditioner for ``[[K, G], [B, −C]]`` in any numbering, from the matrix alone.

    For Stokes, Darcy, Brinkman and Oseen flow, steady or not, and for mixed elasticity. It is
    `block_triangular` with inverses that a few products with K choose: multigrid or incomplete
    factors for K, and for the Schur complement a pressure Laplacian, a mass matrix and a
    least-squares commutator as far as they are needed. The repr says which. Use `krylov.gmres`,
    with a `restart` of 100 or more where convection is strong. Memory: 2 to 4 times `A`.

    C may be zero, or a regularization or stabilization. The constraints may be negated, rows of
    the identity may stand for boundary values, and the pressure may be free up to a constant.
    For a `DistributedCSR`, `fields` describes this rank's rows, and is needed unless the diagonal
    of the second block is zero or has the other sign.

    Parameters
    ----------
    A : square matrix with entries
    fields : array of int or bool, or list of index arrays, optional
        A label for each unknown, the sizes of consecutive fields, or the unknowns of each field.
        The second block is made of the fields that look like constraints, or else of the last.
        By default the fields are those of an `operators.Block`, or are found from the entries.
    definite : bool, optional
        Give the form of `block_diagonal`, which is definite, for `krylov.minres` on a Hermitian
        matrix. That keeps fewer vectors, but takes two to three times the steps.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.saddle_point((40, 40)).A
    >>> M = krylov.precond.saddle_point(A)
    >>> krylov.gmres(A, A @ np.ones(A.shape[0]), M=M, rtol=1e-8).iterations < 40
    True
    """
    return SaddlePoint(A, fields, definite)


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
        else they are found as by `saddle_point`.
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
