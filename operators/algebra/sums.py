"""Sums, multiples and shifts of operators."""

import functools
import operator
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from operators.algebra.chain import unpacked
from operators.core.checks import as_scalar, require_square
from operators.core.composite import Composite, apply_any
from operators.core.form import Form, shared_comm
from operators.errors import SingularMatrixError
from operators.forms.convert import as_operator
from operators.kernels import vectors
from operators.runtime.ranks import Together
from operators.types import MatrixLike, ScalarLike


def add_multiple(alpha: complex, x: np.ndarray, y: np.ndarray) -> None:
    """y += alpha·x, for vectors and blocks."""
    vectors.axpby(x.size, alpha, x.reshape(-1), 1.0, y.reshape(-1))


class Sum(Composite):
    """The sum of operators of one shape, each applied on its own; ``A + B`` makes one.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.Sum([[0, 1], [1, 0]], operators.Identity(2)) @ [1, 2]
    array([3., 3.])
    """

    def __init__(self, *terms: MatrixLike | Sequence[MatrixLike]) -> None:
        forms = [as_operator(A, name=f"term {k}") for k, A in enumerate(unpacked(terms))]
        with Together(shared_comm(*forms)):
            if len(shapes := {form.shape for form in forms}) != 1:
                raise ValueError(f"a Sum needs terms of one shape, got {sorted(shapes)}")
        self.terms: tuple[Form, ...] = tuple(
            part for A in forms for part in (A.terms if type(A) is Sum else [A])
        )
        self._compose(forms[0].shape, *forms)

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        apply_any(self.terms[0], x, out, adjoint)
        y = self._scratch.like(x, len(out))
        for term in self.terms[1:]:
            apply_any(term, x, y, adjoint)
            add_multiple(1.0, y, out)

    def _tuned(self, adjoint: bool = False) -> Form:
        return Sum(*(term._tuned(adjoint) for term in self.terms))

    def tocsr(self) -> sp.csr_array:
        return functools.reduce(operator.add, (term.tocsr() for term in self.terms))

    def diagonal(self) -> np.ndarray:
        return functools.reduce(operator.add, (term.diagonal() for term in self.terms))

    def _details(self) -> str:
        return " + ".join(type(term).__name__.lstrip("_") for term in self.terms)


class Scaled(Composite):
    """``scalar * A``."""

    def __init__(self, A: Form, scalar: ScalarLike) -> None:
        self.base, self.scalar = A, as_scalar(scalar, "the factor of an operator")
        self._compose(A.shape, A)
        self.dtype = np.result_type(A.dtype, self.scalar)

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        apply_any(self.base, x, out, adjoint)
        scalar = self.scalar.conjugate() if adjoint else self.scalar
        vectors.scale(out.size, scalar, out.reshape(-1))

    def _tuned(self, adjoint: bool = False) -> Form:
        return Scaled(self.base._tuned(adjoint), self.scalar)

    def _inverse(self) -> Form:
        if self.scalar == 0:
            raise SingularMatrixError(f"{self!r} is singular")
        return self.base._inverse() / self.scalar

    def tocsr(self) -> sp.csr_array:
        return (self.base.tocsr() * self.scalar).astype(self.dtype, copy=False)

    def diagonal(self) -> np.ndarray:
        return self.base.diagonal() * self.scalar

    def _details(self) -> str:
        return f"{self.scalar:g} times {self.base!r}"


class Shifted(Composite):
    """``A - sigma·I``, without changing or copying A.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.Shifted([[2, 1], [1, 2]], 2).toarray()
    array([[0., 1.],
           [1., 0.]])
    """

    def __init__(self, A: MatrixLike, sigma: ScalarLike) -> None:
        self.base = as_operator(A)
        with Together(self.base.comm):
            self.sigma = as_scalar(sigma, "sigma")
            require_square(self.base.shape, "a shift")
        self._compose(self.base.shape, self.base)
        self.dtype = np.result_type(self.base.dtype, self.sigma)

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        apply_any(self.base, x, out, adjoint)
        add_multiple(-(self.sigma.conjugate() if adjoint else self.sigma), x, out)

    def _tuned(self, adjoint: bool = False) -> Form:
        return Shifted(self.base._tuned(adjoint), self.sigma)

    def tocsr(self) -> sp.csr_array:
        shift = np.full(self.shape[0], self.sigma, self.dtype)
        return self.base.tocsr() - sp.diags_array(shift, shape=self.shape, format="csr")

    def diagonal(self) -> np.ndarray:
        return self.base.diagonal() - self.sigma

    def _details(self) -> str:
        return f"{self.base!r} minus {self.sigma:g} I"
