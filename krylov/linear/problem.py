"""Checks the arguments that all linear solvers share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np

import precond
from krylov.linear.builders import builder_name
from krylov.linear.monitor import Step
from operators.core.checks import as_count, as_tolerance, as_vectors, require_choice
from operators.core.form import Form
from operators.distributed.local import spread_like
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together, on_any_rank
from operators.types import Array, PreconditionerLike, VectorLike

Callback: TypeAlias = Callable[[Step], object]
_Pair: TypeAlias = tuple[PreconditionerLike | None, PreconditionerLike | None]
Preconditioning: TypeAlias = PreconditionerLike | _Pair | None

PRECONDITIONERS = (
    *("jacobi", "block_jacobi", "ssor", "gauss_seidel", "chebyshev", "spai", "fsai"),
    *("ic", "ict", "ilu", "ilut", "amg", "schwarz", "saddle_point"),
)
"""The functions of `precond` that may be named by a string."""


@dataclass
class Controls:
    """When to stop, and whom to tell along the way."""

    rtol: float | None = None
    atol: float = 0.0
    maxiter: int | None = None
    callback: Callback | None = None
    progress: bool = False
    xtol: float | None = None
    # By what factor an iterate misses a further test, for which its cycle should run on.
    shortfall: Callable[[Array], float] | None = None
    # In least squares, the test must also hold with the columns times these.
    column_weights: Array | None = None

    def __post_init__(self) -> None:
        self.rtol = None if self.rtol is None else as_tolerance(self.rtol, "rtol")
        self.xtol = None if self.xtol is None else as_tolerance(self.xtol, "xtol")
        self.atol = as_tolerance(self.atol, "atol")
        self.maxiter = None if self.maxiter is None else as_count(self.maxiter, "maxiter")
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, got {type(self.callback).__name__}")

    def relative_tolerance(self, dtype: np.dtype) -> float:
        """`rtol`, or its default for this precision."""
        if self.rtol is not None:
            return self.rtol
        return 1e-5 if dtype.char in "fF" else 1e-8

    def target(self, rhs_norm: float, dtype: np.dtype) -> float:
        """The residual norm to reach."""
        return max(self.relative_tolerance(dtype) * rhs_norm, self.atol)


def as_preconditioners(M: Preconditioning, A: Form, side: str) -> tuple[Form | None, Form | None]:
    """The left and the right preconditioner that `M` stands for."""
    require_choice(side, ("right", "left"), "side")
    split = isinstance(M, tuple) and len(M) == 2 and not isinstance(M[0], tuple | list)
    left, right = cast(_Pair, M if split else (M, None) if side == "left" else (None, M))
    return _as_preconditioner(left, A, A.shape[0]), _as_preconditioner(right, A, A.shape[1])


def _as_preconditioner(M: PreconditionerLike | None, A: Form, n: int) -> Form | None:
    if (name := builder_name(M)) is not None:
        if on_any_rank(A.comm, A.shape[0] != A.shape[1]):
            raise ValueError(
                f"M={name!r} needs a square matrix; pass an operator, such as a Diagonal of the "
                "reciprocal column norms"
            )
        if callable(M):
            return as_operator(cast(Callable[[Form], Form], M)(A), (n, n), name="M")
        require_choice(name, PRECONDITIONERS, "a preconditioner's name")
        return getattr(precond, name)(A)
    with Together(A.comm):
        return None if M is None else spread_like(as_operator(M, (n, n), name="M"), A)


def as_right_hand_side(
    A: Form, b: VectorLike, x0: VectorLike | None, *preconditioners: Form | None
) -> tuple[np.ndarray, np.ndarray | None, np.dtype]:
    """Checked `b` and `x0`, and the dtype to work in: A and b set its precision."""
    with Together(A.comm) as ranks:
        b = as_vectors(b, A.shape[0], "b")
        if x0 is not None:
            x0 = as_vectors(x0, A.shape[1], "x0")
            if x0.shape[1:] != b.shape[1:]:
                if {x0.shape[1:], b.shape[1:]} != {(), (1,)}:
                    raise ValueError(f"x0 has shape {x0.shape}, which does not match b's {b.shape}")
                x0 = x0.reshape(len(x0), *b.shape[1:])
        dtype = np.promote_types(A.dtype, b.dtype)
        if any(other is not None and other.dtype.kind == "c" for other in (x0, *preconditioners)):
            dtype = np.promote_types(dtype, np.complex64)
        ranks.promote(dtype if len(b) or A.comm is None else A.dtype)
        ranks.require_same(**{"the shape of a row of b": b.shape[1:]})
    # An MPI rank with no rows has no say in the dtype.
    return (b if len(b) else b.real), x0, ranks.dtype
