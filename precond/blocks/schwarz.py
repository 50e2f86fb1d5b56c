"""Overlapping domain decomposition (Smith, Bjørstad and Gropp, 1996; Cai and Sarkis, 1999)."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.algebra.chain import Chain
from operators.core.checks import as_count, as_vectors
from operators.core.form import Form
from operators.forms.convert import as_csr, as_operator
from operators.forms.csr import CSR
from operators.forms.diagonal import Identity
from operators.runtime.ranks import collective, comm_of
from operators.types import Array, MatrixLike, VectorLike
from precond.distributed.schwarz import DistributedSchwarz
from precond.entries import Pattern, compressed, neighbours, row_numbers, selected, sorted_rows
from precond.inverses import Builder, inverse_from, shift_note
from precond.preconditioner import Described, Preconditioner, counted
from precond.subdomains import checked_parts, part_of_each_row, piecewise_basis

_ROWS_PER_PART = 1000


def _members(A: CSR, owners: Array, overlap: int) -> CSR:
    """Row p lists the unknowns of subdomain p, after it has grown by `overlap` layers."""
    n = len(owners)
    shape = (int(owners.max(initial=-1)) + 1, n)
    members = sp.csr_array((np.ones(n, bool), (owners, np.arange(n))), shape=shape)
    graph = neighbours(A)
    for _ in range(min(overlap, n)):
        members = members @ graph
    return sorted_rows(members)


def _subdomain_matrices(A: CSR, members: CSR) -> CSR:
    """The matrices of all subdomains along one diagonal, so that one solver takes them all."""
    n, part = A.shape[0], row_numbers(members).astype(np.int64)
    rows, keys = sorted_rows(A._view()[members.indices]), part * n + members.indices
    wanted = part[row_numbers(rows)] * n + rows.indices
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return selected(compressed(rows.data, places, rows.indptr), keys[places] == wanted)


def _balanced(A: CSR, M: Form, owners: Array, modes: Array) -> tuple[Form, list[str]]:
    """A coarse correction both before and after M (Mandel, 1993)."""
    precision = np.result_type(A.dtype, 1j) if modes.dtype.kind == "c" else A.dtype
    Z = sorted_rows(piecewise_basis(owners, modes).astype(precision))
    ZH = Z._transposed(conjugate=True)
    AZ, ZHA = sorted_rows(A._view() @ Z._view()), sorted_rows(ZH._view() @ A._view())
    coarse = inverse_from(None, sorted_rows(ZH._view() @ AZ._view()), "the coarse level")
    identity = Identity(A.shape[0], A.dtype)
    # Q + (I − Q·A)·M·(I − A·Q), for the coarse inverse Q.
    smoothed = (identity - Z @ coarse @ ZHA) @ M @ (identity - AZ @ coarse @ ZH)
    phrases = [counted(Z.shape[1], "coarse unknown"), shift_note(coarse, "coarse level")]
    return Z @ coarse @ ZH + smoothed, phrases


class Schwarz(Preconditioner):
    """What `schwarz` returns."""

    def __init__(
        self,
        A: MatrixLike,
        parts: ArrayLike,
        overlap: int,
        restricted: bool,
        modes: Array | None,
        solver: Builder | None,
    ) -> None:
        self._parts, self._overlap = checked_parts(parts), as_count(overlap, "overlap")
        self._restricted, self._modes, self._solver = bool(restricted), modes, solver
        super().__init__(A)

    def _build(self, A: Form) -> Form:
        A = as_csr(A)
        old = self._kept_for(A)
        owners = old.owners if old else part_of_each_row(A, self._parts)
        members = old.members if old else _members(A, owners, self._overlap)
        local = inverse_from(
            self._solver, _subdomain_matrices(A, members), "solver", old.local if old else None
        )
        ones = np.ones(members.nnz, A.data.real.dtype)
        scatter = compressed(ones, members.indices, np.arange(members.nnz + 1), A.shape[0])
        own = owners[members.indices] == row_numbers(members)
        gather = (selected(scatter, own) if self._restricted else scatter)._transposed()
        M: Form = Chain(gather, local, scatter)
        coarse_phrases: list[str] = []
        if self._modes is not None and A.shape[0]:
            M, coarse_phrases = _balanced(A, M, owners, self._modes)
        return Described(
            M._tuned(),
            "restricted" if self._restricted else "additive",
            counted(members.shape[0], "subdomain"),
            f"overlap {self._overlap}",
            shift_note(local, "subdomains"),
            *coarse_phrases,
            pattern=old.pattern if old else Pattern(A),
            owners=owners,
            members=members,
            local=local,
        )


@collective
def schwarz(
    A: MatrixLike,
    parts: ArrayLike | None = None,
    *,
    overlap: int = 1,
    restricted: bool = False,
    coarse: bool = False,
    near_null_space: VectorLike | None = None,
    solver: Builder | None = None,
) -> Preconditioner:
    """Solve on overlapping subdomains, and add the results.

    Use it when `A` is too large to factor but its parts are not. Without a coarse level, the
    iterations grow with the number of parts. Memory: the factors of all subdomains.

    Of a distributed matrix, each rank's rows are one subdomain. The coarse level then has up to
    128 pieces on each rank, and ``solver=amg`` is handed `near_null_space` too.

    Parameters
    ----------
    A : square matrix with entries
    parts : int or array of int, optional
        The number of subdomains for `reorder.partition` to find, or the subdomain of each row.
        By default each has about 1,000 rows.
    overlap : int, optional
        The layers of neighbours that each subdomain takes in.
    restricted : bool, optional
        Take each unknown of the result only from the subdomain that owns it. This saves
        iterations of `krylov.gmres`, but is not Hermitian, so not for `krylov.cg`.
    coarse : bool, optional
        Add a coarse level that is spanned by a constant on each subdomain.
    near_null_space : array_like, optional
        Columns to use in place of that constant, such as rigid-body modes. Implies `coarse`.
    solver : function, optional
        Makes an approximate inverse of the block diagonal matrix of the subdomains, as `ilu`
        does. By default it is factored completely, with a reported shift if it is singular.

    Examples
    --------
    >>> from krylov import operators, precond
    >>> precond.schwarz(operators.gallery.poisson((30, 30)), 9, coarse=True)
    <Schwarz 900x900 float64, additive, 9 subdomains, overlap 1, 9 coarse unknowns>
    """
    if comm_of(A) is not None:
        if parts is not None:
            raise TypeError("parts has no use for a distributed matrix: each rank is a subdomain")
        return DistributedSchwarz(
            as_operator(A), overlap, restricted, coarse, near_null_space, solver
        )
    A = as_csr(A)
    n = A.shape[0]
    modes = np.ones((n, 1)) if coarse else None
    if near_null_space is not None:
        modes = np.column_stack([as_vectors(near_null_space, n, "near_null_space")])
        if not modes.any():
            raise ValueError("near_null_space has no column that is not zero")
    parts = max(2, n // _ROWS_PER_PART) if parts is None else parts
    return Schwarz(A, parts, overlap, restricted, modes, solver)
