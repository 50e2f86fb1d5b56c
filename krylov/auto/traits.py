"""What can be learnt about a matrix for the price of a few products."""

from functools import cached_property

import numpy as np

from krylov.linear.scaling import column_weights
from operators.algebra.block import Block
from operators.algebra.chain import Chain
from operators.algebra.sums import Sum
from operators.core.form import Form
from operators.core.space import space_for
from operators.distributed.assembly import as_distributed_csr
from operators.errors import NoEntriesError
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.forms.symmetry import is_hermitian, is_symmetric, rows_equal
from operators.runtime.ranks import on_all_ranks, on_any_rank
from operators.structured.semiseparable import BandSemiseparable


def _stays_sparse(A: Form) -> bool:
    """Whether assembling `A` takes no more room than its parts; a product might be dense."""
    if isinstance(A, Chain | BandSemiseparable):
        return False
    if isinstance(A, Sum):
        return all(map(_stays_sparse, A.terms))
    if isinstance(A, Block):
        return all(_stays_sparse(part) for row in A.blocks for part in row if part)
    base = getattr(A, "base", None)
    return _stays_sparse(base) if isinstance(base, Form) else True


class _Remembering(CSR):
    """Rows that are tested for symmetry and repacked just once, however many routes ask."""

    @cached_property
    def _plain(self) -> CSR:
        return CSR._trusted(self.data, self.indices, self.indptr, self.shape)

    @cached_property
    def _symmetries(self) -> dict[tuple[bool, float], bool]:
        return {}

    @cached_property
    def _packed(self) -> Form:
        return self._plain._tuned()

    def _equals_transpose(self, conjugate: bool, rtol: float) -> bool:
        if (key := (conjugate or self.dtype.kind != "c", rtol)) not in self._symmetries:
            self._symmetries[key] = rows_equal(self._plain, conjugate, rtol)
        return self._symmetries[key]

    def _tuned(self, adjoint: bool = False) -> Form:
        return self._plain._tuned(adjoint) if adjoint else self._packed

    def __repr__(self) -> str:
        return repr(self._plain)


class Traits:
    """The properties of one matrix, each found when it is first asked for."""

    def __init__(self, A: Form) -> None:
        self.A, self.eps = A, float(np.finfo(A.dtype).eps)
        self.size = space_for(A, A.dtype).size
        self.square = self.size == space_for(A, A.dtype, 1).size
        if self.square and on_any_rank(A.comm, A.shape[0] != A.shape[1]):
            raise ValueError("a square distributed matrix must split its columns like its rows")

    @cached_property
    def entries(self) -> CSR | None:
        """The matrix in sparse rows, or None if it should only be applied."""
        try:
            rows = as_csr(self.A) if _stays_sparse(self.A) else None
        except NoEntriesError:
            return None
        return rows and _Remembering._trusted(rows.data, rows.indices, rows.indptr, rows.shape)

    @property
    def operand(self) -> Form:
        """A, in the form that routes should be set up from."""
        return (isinstance(self.A, CSR) and self.entries) or self.A

    @cached_property
    def spread_entries(self) -> Form | None:
        """The same for a matrix whose rows are spread over MPI ranks."""
        try:
            return None if self.A.comm is None else as_distributed_csr(self.A)
        except NoEntriesError:
            return None

    @cached_property
    def _stored(self) -> Form:
        if isinstance(self.A, Full) or hasattr(self.A, "_equals_transpose"):
            return self.A
        return self.entries or self.spread_entries or _Applied(self.A)

    @cached_property
    def hermitian(self) -> bool:
        return is_hermitian(self._stored)

    @cached_property
    def symmetric(self) -> bool:
        """Whether it is Hermitian or complex symmetric."""
        return self.hermitian or (self.A.dtype.kind == "c" and is_symmetric(self._stored))

    @cached_property
    def diagonal(self) -> np.ndarray:
        return self._stored.diagonal()

    @cached_property
    def diagonal_sign(self) -> int:
        """1 or -1 if the whole diagonal is real and of that sign, as for a definite matrix."""
        d, comm = self.diagonal, self.A.comm
        real = d.dtype.kind == "f" or (abs(d.imag) <= 100 * self.eps * abs(d.real)).all()
        return sum(
            sign * on_all_ranks(comm, real and (sign * d.real > 0).all()) for sign in (1, -1)
        )

    @cached_property
    def annihilates_constants(self) -> bool:
        """Whether each row sums to zero, as in a pure Neumann problem or a graph Laplacian."""
        if not self.square or self.size < 2 or isinstance(self._stored, _Applied):
            return False
        rounding = 16 * self.eps * abs(self.diagonal)
        return on_all_ranks(self.A.comm, (abs(self._row_sums) <= rounding).all())

    @cached_property
    def _row_sums(self) -> np.ndarray:
        return self.A.matvec(np.ones(self.A.shape[1], self.A.dtype))

    @cached_property
    def may_be_definite(self) -> bool:
        """Whether xᴴ·A·x has one sign for the unit vectors and for a constant, as waves deny."""
        if not (self.hermitian and self.diagonal_sign):
            return False
        with np.errstate(over="ignore", invalid="ignore"):
            energy, trace = self._row_sums.real.sum(), self.diagonal.real.sum()
            return not energy / trace < -(self.eps**0.5)  # a free body's file may have few digits

    @cached_property
    def column_weights(self) -> np.ndarray | None:
        """What brings the columns to equal size, unless they are alike already."""
        return column_weights(self.A if isinstance(self.A, Full) else self.entries or self.A)

    def character(self) -> tuple[object, ...]:
        """What a route takes for granted, and could not find out by failing."""
        symmetry = self.square and (self.hermitian, self.symmetric)
        return type(self._stored), self.A.dtype, symmetry


class _Applied(Form):
    """An operator with its entries hidden, so that nothing assembles them."""

    def __init__(self, A: Form) -> None:
        self.shape, self.dtype, self.comm, self._A = A.shape, A.dtype, A.comm, A

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        self._A._apply(x, out)
