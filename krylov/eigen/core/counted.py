"""The operators that the searches apply: counted, and to blocks of vectors where that pays."""

import functools

from decomp.factorization import Solving
from decomp.sparse.base import TriangularFactors
from krylov.eigen.core import sparse_blocks
from krylov.eigen.core.sparse_blocks import Room, Weights
from operators.algebra.chain import Chain
from operators.algebra.transpose import Adjoint
from operators.core.form import Form
from operators.forms.csr import CSR
from operators.kernels.stencil import Stencil
from operators.types import Array

_LEAST_FILL = 60  # entries of a factor per row, below which the basis costs more than the solves
_LEAST_FACTOR = 1_000_000


def block_room(A: Form) -> Room | None:
    """Work space for blocks, if 4 or 8 vectors cost far less together than one by one."""
    return block_room(A.base) if isinstance(A, Adjoint) else getattr(A, "room", None)


def _is_large_factor(A: Form) -> bool:
    if not (isinstance(A, Solving) and isinstance(A.factor, TriangularFactors)):
        return False
    entries = getattr(A.factor._analysis, "nnz", 0)  # a triangular matrix needs no analysis
    return entries >= max(_LEAST_FILL * A.shape[0], _LEAST_FACTOR)


class Counted(Form):
    """An operator, tuned for many products, that adds them to a counter.

    With `blocks_only`, a large sparse matrix is not repacked for single vectors.
    """

    def __init__(
        self, A: Form, counter: list[int], adjoint: bool = False, blocks_only: bool = False
    ) -> None:
        self.shape, self.dtype, self.comm = A.shape, A.dtype, A.comm
        self._inner, self._counter = A if blocks_only else A._tuned(adjoint), counter
        # Diagonals are stored without indices, and their products gather nothing.
        by_diagonals = isinstance(getattr(self._inner, "_forward", None), Stencil)
        large = sparse_blocks.is_large_and_real(A) and not by_diagonals
        self.rows = A if large and isinstance(A, CSR) else None
        self.room = Room() if large or _is_large_factor(self._inner) else None

    @functools.cached_property
    def _columns(self) -> CSR:
        assert self.rows is not None
        return self.rows._transposed()

    def suits(self, X: Array) -> bool:
        """Whether `recur` takes this block."""
        fits = X.dtype == self.dtype and X.shape[1] in sparse_blocks.WIDTHS
        return fits and self.rows is not None

    def recur(self, X: Array, Y: Array, weights: Weights, Z: Array | None = None) -> None:
        """``Y = a·A·X + b·X + c·Z`` in one pass."""
        assert self.rows is not None
        self._counter[0] += X.shape[1]
        sparse_blocks.multiply(self.rows, X, Y, weights, Z)

    def _apply(self, x: Array, out: Array) -> complex | None:
        self._counter[0] += 1
        return self._inner._apply(x, out)

    def _apply_dot(self, x: Array, out: Array) -> complex:
        self._counter[0] += 1
        return self._inner._apply_dot(x, out)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        self._counter[0] += 1
        if self._inner is self.rows:  # by rows it can be threaded
            self._columns._apply(x, out)
        else:
            self._inner._apply_adjoint(x, out)

    def _apply_block(self, X: Array, out: Array) -> None:
        if self.suits(X):
            return self.recur(X, out, (1, 0, 0))
        self._counter[0] += X.shape[1]
        return self._inner._apply_block(X, out)

    def _apply_adjoint_block(self, X: Array, out: Array) -> None:
        self._counter[0] += X.shape[1]
        if self.suits(X):
            sparse_blocks.multiply(self._columns, X, out)
        else:
            self._inner._apply_adjoint_block(X, out)


class Product(Chain):
    """Two factors, of which the left one decides whether blocks pay."""

    def __init__(self, left: Form, right: Form) -> None:
        super().__init__(left, right)
        self._left, self._right, self.room = left, right, block_room(left)

    def _apply_block(self, X: Array, out: Array) -> None:
        between = (self.room or Room()).block(2, self._right.shape[0], X.shape[1], X.dtype)
        self._right._apply_block(X, between)
        self._left._apply_block(between, out)
