"""Products of operators, applied factor by factor."""

import functools
import itertools
import operator
from collections.abc import Sequence
from typing import cast

import numpy as np
import scipy.sparse as sp

from operators.core.composite import Composite, apply_any
from operators.core.form import Form, shared_comm
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together
from operators.types import MatrixLike


class Chain(Composite):
    """The product ``F1 @ F2 @ ...``, applied from the right and never multiplied out.

    It keeps two work vectors. Only `tocsr`, `toarray` and `diagonal` form the product.

    Parameters
    ----------
    *factors : operators
        Or one list of them.

    Attributes
    ----------
    factors : tuple of operators

    Examples
    --------
    >>> from krylov import operators
    >>> L = operators.Triangular([[1, 0], [2, 1]], lower=True)
    >>> operators.Chain(L, operators.Diagonal([1, 3]), L.H) @ [1, 0]
    array([1., 2.])
    """

    def __init__(self, *factors: MatrixLike | Sequence[MatrixLike]) -> None:
        forms = [as_operator(F, name=f"factor {k}") for k, F in enumerate(unpacked(factors))]
        if not forms:
            raise ValueError("a Chain needs at least one factor")
        with Together(shared_comm(*forms)):
            for k, (left, right) in enumerate(itertools.pairwise(forms)):
                if left.shape[1] != right.shape[0]:
                    raise ValueError(
                        f"factors {k} and {k + 1} do not fit: shapes {left.shape} and {right.shape}"
                    )
        self.factors: tuple[Form, ...] = tuple(
            part for F in forms for part in (F.factors if type(F) is Chain else [F])
        )
        self._compose((forms[0].shape[0], forms[-1].shape[1]), *forms)

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        *inner, last = self.factors if adjoint else self.factors[::-1]
        for k, factor in enumerate(inner):
            y = self._scratch.like(x, factor.shape[adjoint], k % 2)
            apply_any(factor, x, y, adjoint)
            x = y
        apply_any(last, x, out, adjoint)

    def _tuned(self, adjoint: bool = False) -> Form:
        return Chain(*(factor._tuned(adjoint) for factor in self.factors))

    def _inverse(self) -> Form:
        if any(factor.shape[0] != factor.shape[1] for factor in self.factors[1:]):
            return super()._inverse()
        return Chain(*(factor._inverse() for factor in self.factors[::-1]))

    def tocsr(self) -> sp.csr_array:
        entries = (factor.tocsr().astype(self.dtype, copy=False) for factor in self.factors)
        return functools.reduce(operator.matmul, entries)

    def _details(self) -> str:
        return " @ ".join(type(factor).__name__.lstrip("_") for factor in self.factors)


def unpacked(parts: tuple[MatrixLike | Sequence[MatrixLike], ...]) -> Sequence[MatrixLike]:
    """The operators in `parts`, which may be one list of them (but not one matrix as a list)."""
    if len(parts) == 1 and isinstance(parts[0], list | tuple):
        listed = parts[0]
        if all(len(getattr(part, "shape", ())) == 2 for part in listed):
            return cast(Sequence[MatrixLike], listed)
    return cast(Sequence[MatrixLike], parts)
