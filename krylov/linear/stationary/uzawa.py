"""The iteration of Uzawa (1958) for saddle points."""

import numpy as np

import decomp
from krylov.linear.define import linear_solver
from krylov.linear.problem import as_preconditioners
from krylov.linear.stationary.iteration import as_factor, best_damping, stationary_cycle
from krylov.linear.system import Cycle, System
from operators.algebra.block import Block
from operators.algebra.chain import Chain
from operators.core.checks import as_count
from operators.core.form import Form
from operators.forms.convert import as_csr, as_operator
from operators.forms.diagonal import Identity
from operators.types import MatrixLike, PreconditionerLike


def _blocks(A: Form, split: int | None) -> tuple[Form, Form, Form, Form | None]:
    """The four blocks of A, row by row."""
    if split is None and isinstance(A, Block) and len(A.blocks) == len(A.blocks[0]) == 2:
        (K, top), (B, corner) = A.blocks
        if K and top and B and K.shape[0] == K.shape[1]:
            return K, top, B, corner
    n, entries = A.shape[0], as_csr(A)._view()
    if split is None:
        split = int(np.flatnonzero(entries.diagonal()).max(initial=-1)) + 1
        if not 0 < split < n:
            raise ValueError(
                "uzawa cannot tell the blocks of A, whose diagonal does not end in zeros; pass "
                "split, or a 2x2 Block"
            )
    if (split := as_count(split, "split", 1)) >= n:
        raise ValueError(f"split must be below the order of A, {n}; got {split}")
    halves = (slice(split), slice(split, n))
    K, top, B, corner = (as_operator(entries[i, j]) for i in halves for j in halves)
    return K, top, B, corner


@linear_solver(preconditioning="none", saddle_point=True)
def uzawa(
    system: System,
    *,
    split: int | None = None,
    inner: PreconditionerLike | None = None,
    schur: MatrixLike | None = None,
    omega: float | None = None,
) -> Cycle:
    """Solve a saddle-point system ``[[K, Bᴴ], [B, -C]]`` by Uzawa's iteration.

    A step solves with K for the first unknowns, and then moves the multipliers along the
    residual of the constraints. It converges for a definite K, and fast if the Schur complement
    ``B·K⁻¹·Bᴴ + C`` is well conditioned, as in Stokes flow. `minres` with a block diagonal M takes
    fewer steps. Memory: the factors of K, and 10 vectors.

    Parameters
    ----------
    split : int, optional
        The order of K. It is not needed if A is a 2x2 `Block`, or if C is zero.
    inner : operator, callable or str, optional
        Approximates the inverse of K, as M would. By default K is factored.
    schur : operator or callable, optional
        Approximates the inverse of the Schur complement.
    omega : float, optional
        The step for the multipliers; by default chosen from 20 steps of Arnoldi.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.saddle_point((8, 8)).A
    >>> krylov.uzawa(A, np.ones(A.shape[0])).converged
    True
    """
    if system.matrix.comm is not None:
        raise TypeError("uzawa needs the whole matrix; use minres on a distributed one")
    K, top, B, corner = _blocks(system.matrix, split)
    solve = as_preconditioners(decomp.lu(K) if inner is None else inner, K, "right")[1]
    assert solve is not None
    first, second = (Identity(size, system.matrix.dtype) for size in B.shape[::-1])
    S = Chain(B, solve, top) if corner is None else Chain(B, solve, top) - corner
    relax = second if schur is None else as_operator(schur, second.shape, name="schur")
    relax = (best_damping(S, relax) if omega is None else as_factor(omega)) * relax
    M = Chain(Block([[first, None], [relax @ B, -relax]]), Block([[solve, None], [None, second]]))
    return stationary_cycle(system, M, 1.0)
