"""The routes for a matrix that has been found singular, or is known to be."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

import decomp
from krylov.auto.direct_routes import direct_route, least_squares
from krylov.auto.request import Request
from krylov.auto.route import Route
from krylov.auto.traits import Traits
from krylov.linear.scaling import jitter
from operators.core.form import Form
from operators.forms.convert import as_csr
from operators.forms.full import Full
from operators.types import Array

FOUND_SINGULAR = "the matrix is singular, or nearly so"

_TINY = 200  # up to this order, least squares takes milliseconds


class _Shifted:
    """The factors of a nearby regular matrix: A, with a little added to its diagonal."""

    def __init__(self, traits: Traits) -> None:
        self._traits = traits
        self.kind = "ldl" if traits.symmetric else "lu"
        self._last: tuple[decomp.Factorization, Array] | None = None

    def factor(self, A: Form) -> decomp.Factorization:
        self._last, dense = None, isinstance(A, Full)
        entries = A.data if isinstance(A, Full) else as_csr(A)._view()
        size = abs(entries).max(axis=1)
        size = size if dense else size.toarray().ravel()
        size[size == 0] = size.max() or 1
        shift = self._traits.eps**0.7 * np.where(entries.diagonal().real < 0, -size, size)
        shift = shift.astype(A.dtype)
        shifted = entries + (np.diag(shift) if dense else sp.diags_array(shift))
        self._last = getattr(decomp, self.kind)(shifted), shift
        return self._last[0]

    def release(self) -> None:
        self._last = None

    def shows_clear_rank(self, unsure: bool) -> bool:
        """Whether a gap parts the null space from the rest of the spectrum; `unsure` if unknown.

        With the shift S, ``(A + S)⁻¹·S`` keeps null vectors and all but annihilates eigenvectors
        well above the shift. So it is a projection, unless some lie near the shift.
        """
        try:
            if self._last is None:
                self.factor(self._traits.A)
            assert self._last is not None
            factors, shift = self._last
            images = [jitter(shift).astype(shift.dtype)]
            for _ in range(3):
                images.append(factors.solve(shift * images[-1], refine=False))
        except (np.linalg.LinAlgError, MemoryError):
            return unsure
        start, *_, before, last = images
        size = np.linalg.norm(last)
        if not size < 1000 * np.linalg.norm(start):  # far from normal, so eigenvalues say nothing
            return unsure
        return bool(np.linalg.norm(last - before) <= 0.01 * size)


def singular_routes(traits: Traits, request: Request) -> Iterator[Route]:
    """A solution if there is one, and otherwise least squares.

    That costs many factorizations. It is skipped if the singular values only trail off below
    rounding, since the solution would then be a matter of where the rank is cut.
    """
    shifted = _Shifted(traits)
    if not (request.too_large or isinstance(traits.A, Full)):
        route = direct_route(f"shifted {shifted.kind}", FOUND_SINGULAR, shifted.factor)
        yield replace(route, approximate=True)
    if request.too_large:
        return
    known = request.singular or traits.size <= _TINY
    if known or shifted.shows_clear_rank(unsure=request.no_pivot):
        shifted.release()
        yield least_squares("the system may have no solution")
    else:
        request.factored_singular = True
