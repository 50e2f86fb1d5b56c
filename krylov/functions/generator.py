"""The matrix of ``u' = A·u``, examined and prepared once for any number of exponentials."""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from krylov.eigen.transforms.inverses import has_entries, invert, shifted
from krylov.functions.run import entries_of
from operators.core.form import Form
from operators.core.space import space_for
from operators.forms.convert import as_operator
from operators.forms.symmetry import is_hermitian
from operators.types import Array, Scalar

_STIFF = {True: 1e5, False: 1e4}  # |t·A| beyond which a factorization pays, Hermitian or not


def _balancing(A: Array | sp.csr_array) -> Array | None:
    """Powers of two d that make ``D⁻¹·A·D`` far smaller, if any do (Osborne, 1960)."""
    B = abs(A)
    d, before = np.ones(A.shape[0]), B.sum()
    for _ in range(40):
        rows, columns = B @ d / d, B.T @ (1 / d) * d
        ratios = np.divide(rows, columns, np.ones_like(d), where=(rows > 0) & (columns > 0))
        if not abs(np.log2(ratios)).max(initial=0) > 3:
            break
        d *= ratios**0.3  # all rows move at once, so each goes only part of the way
    d = np.exp2(np.round(np.log2(d / d.max(initial=0))))
    return d if 16 * (B @ d / d).sum() < before else None


class _Checked(Form):
    """``(I - gamma·A)⁻¹`` from the inverse of ``A - I/gamma``, with a watch on its accuracy."""

    def __init__(self, A: Form, gamma: Scalar, hermitian: bool) -> None:
        self._S, self._factor = shifted(A, None, 1 / gamma), -1 / gamma
        if hermitian and not gamma.imag and gamma.real > 0:  # the definite one is its negative
            self._S, self._factor = -self._S, 1 / gamma
            self._S = as_operator(self._S.tocsr()) if has_entries(A) else self._S
        self._solve = invert(self._S, hermitian and not gamma.imag, None, 1e-12)
        self.shape, self.dtype, self.comm = A.shape, self._S.dtype, A.comm
        self._exact, self.error = has_entries(A), math.nan

    def _apply(self, x: Array, out: Array) -> None:
        self._solve._apply(x, out)
        space = space_for(self, x.dtype)
        if not self._exact:
            self.error = np.fmax(self.error, space.norm(x - self._S @ out) / space.norm(x))
        elif math.isnan(self.error):  # a factorization is about as accurate on every vector
            correction = self._solve @ (x - self._S @ out)
            self.error = 4 * abs(self._factor) * space.norm(correction) / space.norm(x)
        space.scale(self._factor, out)


class Generator:
    """``A = phase·D·B·D⁻¹``, where B is Hermitian if it can be, and otherwise balanced."""

    def __init__(self, A: Form, hermitian: bool | None) -> None:
        self.phase: Scalar = 1.0
        self.scaling: Array | None = None
        self.hermitian = is_hermitian(A) if hermitian is None else bool(hermitian)
        entries = entries_of(A)
        self.diagonal = np.zeros(0) if entries is None else entries.diagonal()
        if hermitian is None and not self.hermitian and not self.diagonal.real.any():
            rotated = -1j * (A if entries is None else entries)
            if entries is not None and not abs(entries.real).sum():
                rotated = entries.imag.copy()
            if is_hermitian(B := as_operator(rotated)):
                A, self.phase, self.hermitian = B, 1j, True
        if entries is not None and not self.hermitian and (d := _balancing(entries)) is not None:
            self.scaling = d
            A = as_operator(sp.diags_array(1 / d) @ entries @ sp.diags_array(d))
        self.B, self._resolvents = A, dict[Scalar, _Checked]()

    @functools.cached_property
    def tuned(self) -> Form:
        """B, stored for many products."""
        return self.B._tuned()

    def is_stiff(self, t: Scalar) -> bool:
        """Whether some modes decay so fast over the span `t` that a factorization is cheaper."""
        rates = -t * self.diagonal
        fastest = rates.real.max(initial=0)
        return fastest > max(_STIFF[self.hermitian], abs(rates.imag).max(initial=0))

    def resolvent(self, gamma: Scalar) -> tuple[Form, Callable[[], float]]:
        """``(I - gamma·B)⁻¹``, and its relative error. The last two are kept."""
        inverse = self._resolvents.pop(gamma, None) or _Checked(self.B, gamma, self.hermitian)
        self._resolvents = dict([*self._resolvents.items()][-1:]) | {gamma: inverse}
        inverse.error = math.nan
        return inverse, lambda: inverse.error
