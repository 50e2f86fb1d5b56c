"""Schwarz and block Jacobi with a subdomain on each rank."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from operators.algebra.chain import Chain
from operators.core.checks import as_count, as_vectors
from operators.core.form import Form
from operators.distributed.assembly import as_distributed_csr
from operators.distributed.local import OnEachRank
from operators.forms.csr import CSR
from operators.forms.diagonal import Identity
from operators.runtime.ranks import Together, on_any_rank
from operators.types import VectorLike
from precond.amg.multigrid import amg
from precond.distributed.coarse import Balanced, CoarseLevel, aggregates
from precond.distributed.overlap import OwnPart, grow
from precond.entries import Pattern
from precond.inverses import Builder, inverse_from, shift_note
from precond.preconditioner import Described, Preconditioner, counted


class DistributedSchwarz(Preconditioner):
    """What `schwarz` returns for a distributed matrix."""

    def __init__(
        self,
        A: Form,
        overlap: int,
        restricted: bool,
        coarse: bool,
        near_null_space: VectorLike | None,
        solver: Builder | None,
    ) -> None:
        self._restricted, self._solver = bool(restricted), solver
        self._coarse = bool(coarse) or near_null_space is not None
        modes = None
        with Together(A.comm) as ranks:
            self._overlap = as_count(overlap, "overlap")
            if near_null_space is not None:
                modes = np.column_stack(
                    [as_vectors(near_null_space, A.shape[0], "near_null_space")]
                )
                ranks.promote(modes.dtype)
            ranks.require_same(
                overlap=self._overlap,
                restricted=self._restricted,
                coarse=self._coarse,
                **{
                    "the number of columns of near_null_space": modes is not None and modes.shape[1]
                },
            )
        if modes is not None and not on_any_rank(A.comm, modes.any()):
            raise ValueError("near_null_space has no column that is not zero")
        self._modes = None if modes is None else modes.astype(ranks.dtype)
        super().__init__(A)

    def _build(self, operator: Form) -> Form:
        A, old = as_distributed_csr(operator), self._inner and self._inner.kept
        matrix, extension = grow(A, self._overlap)
        local = self._local_inverse(matrix, extension, old and old.local)
        back = OwnPart(extension) if self._restricted else extension.H
        M: Form = Chain(back, OnEachRank(local, A.comm)._tuned(), extension)
        kind = "restricted" if self._restricted else "additive"
        phrases = [kind, counted(A._group.size, "rank"), f"overlap {self._overlap}"]
        phrases.append(shift_note(local, "this rank's subdomain"))
        kept: dict[str, object] = {"local": local}
        if self._coarse and A.global_shape[0]:
            modes = np.ones((A.shape[0], 1)) if self._modes is None else self._modes
            modes = modes.astype(np.result_type(A.dtype, 1j if modes.dtype.kind == "c" else 1))
            same = old and old.pattern.matches(A._own)
            pieces = old.pieces if same else aggregates(A, modes.shape[1])
            Q = CoarseLevel(A, pieces, modes)
            M = Balanced(A._tuned(), M, Q)
            phrases += [counted(Q.size, "coarse unknown"), shift_note(Q.inverse, "coarse level")]
            kept |= {"pieces": pieces, "pattern": old.pattern if same else Pattern(A._own)}
        return Described(M, *phrases, **kept)

    def _local_inverse(self, matrix: CSR, extension: Form, old: Form | None) -> Form:
        solver = self._solver
        modes = None if self._modes is None else extension.matvec(self._modes)
        if matrix.shape[0] == 0:
            return Identity(0, matrix.dtype)
        if (
            solver
            and inspect.unwrap(solver) is inspect.unwrap(amg)
            and modes is not None
            and modes.any()
        ):
            solver = partial(cast(Callable[..., Form], solver), near_null_space=modes)
        return inverse_from(solver, matrix, "solver", old)
