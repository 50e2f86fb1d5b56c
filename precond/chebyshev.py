"""A polynomial in A, from a fixed number of Chebyshev steps (Manteuffel, 1977)."""

import contextlib
import math

import numpy as np

from operators.core.checks import as_count
from operators.core.composite import apply_any
from operators.core.form import Form
from operators.distributed.local import spread_like
from operators.errors import NoEntriesError, NotPositiveDefiniteError
from operators.forms.diagonal import Identity
from operators.forms.symmetry import is_hermitian
from operators.kernels import vectors
from operators.runtime.ranks import collective, on_all_ranks
from operators.runtime.scratch import Scratch
from operators.types import MatrixLike
from precond.entries import snapshot
from precond.inverses import Builder, inverse_from
from precond.jacobi import InverseDiagonal
from precond.preconditioner import Described, Preconditioner
from precond.spectrum import hermitian_spectrum, ritz_values

_STEPS = 15
_MARGIN = 1.05  # Ritz values lie inside the spectrum, and the polynomial soars outside its bounds


class _Polynomial(Form):
    """p(M·A)·M for a spectrum around `center`, with foci at ``center·(1 ± √spread)``."""

    def __init__(self, A: Form, M: Form, degree: int, center: float, spread: float) -> None:
        self._A, self._M, self._scratch = A, M, Scratch()
        self.shape, self.dtype, self.comm = A.shape, np.result_type(A.dtype, M.dtype), A.comm
        self._steps, length = [(1 / center, 0.0)], 1.0
        for k in range(degree):
            beta = spread * length**2 / (4 if k else 2)
            length = 1 / (1 - beta / length)
            self._steps.append((length / center, beta))

    def _run(self, b: np.ndarray, x: np.ndarray, adjoint: bool) -> None:
        n = len(b)
        r, p, z = (self._scratch.like(b, n, key) for key in range(3))
        apply_any(self._M, b, p, adjoint)
        vectors.assign(n, 1.0, b, r)
        x.fill(0)
        for (alpha, _), (_, beta) in zip(self._steps, self._steps[1:], strict=False):
            apply_any(self._A, p, z, adjoint)
            vectors.advance(n, alpha, p, z, x, r)
            apply_any(self._M, r, z, adjoint)
            vectors.axpby(n, 1.0, z, beta, p)
        vectors.axpby(n, self._steps[-1][0], p, 1.0, x)

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        self._run(x, out, False)

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        self._run(x, out, True)


def _estimate_bounds(A: Form, M: Form, degree: int) -> tuple[float, float, float]:
    """The ends of the spectrum nearest to and farthest from zero, and its half height."""
    if is_hermitian(A) and on_all_ranks(A.comm, is_hermitian(M)):
        low, high, error = hermitian_spectrum(A, M, _STEPS)
        near, far, height = *sorted((low, high), key=abs), 0.0
        if far and near / far < -0.01:
            raise NotPositiveDefiniteError(
                f"chebyshev needs a spectrum on one side of zero, but this one reaches from "
                f"{low:.3g} to {high:.3g}; use ilut, or block_diagonal for a saddle point"
            )
        far += math.copysign(error, far)
    else:
        values = ritz_values(A, M, _STEPS)
        ends = float(values.real.min()), float(values.real.max())
        near, far = ends if values.real.sum() > 0 else ends[::-1]
        height = _MARGIN * float(abs(values.imag).max())
    far = _MARGIN * far or height or 1.0
    # A polynomial of low degree gains nothing by reaching for the smallest eigenvalues.
    return far * max(near / far, 0.5 / (degree + 1) ** 2), far, height


class Chebyshev(Preconditioner):
    """What `chebyshev` returns."""

    def __init__(
        self,
        A: MatrixLike,
        degree: int,
        M: MatrixLike | Builder | None,
        bounds: tuple[float, float] | None,
    ) -> None:
        self._degree, self._given = as_count(degree, "degree"), M
        self._bounds = None if bounds is None else _checked_bounds(bounds)
        super().__init__(A)

    def _build(self, A: Form) -> Form:
        M: Form = Identity(A.shape[0], A.dtype)
        if self._given is not None:
            M = spread_like(inverse_from(self._given, A, "M"), A)._tuned()
        else:
            with contextlib.suppress(NoEntriesError):
                M = InverseDiagonal(A)
        A = snapshot(A)
        near, far, height = self._bounds or _estimate_bounds(A, M, self._degree)
        center = near / 2 + far / 2
        spread = ((far - center) / center) ** 2 - (height / center) ** 2
        return Described(
            _Polynomial(A, M, self._degree, center, spread),
            f"degree {self._degree}",
            f"spectrum {min(near, far):.3g} to {max(near, far):.3g}",
        )


def _checked_bounds(bounds: tuple[float, float]) -> tuple[float, float, float]:
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        raise TypeError(f"bounds must be a pair of real numbers, got {bounds!r}") from None
    if not (0 < low <= high < math.inf or -math.inf < low <= high < 0):
        raise ValueError(f"bounds must be finite, in order and of one sign, got {bounds!r}")
    return low, high, 0.0


@collective
def chebyshev(
    A: MatrixLike,
    *,
    degree: int = 4,
    M: MatrixLike | Builder | None = None,
    bounds: tuple[float, float] | None = None,
) -> Preconditioner:
    """The polynomial in M·A, times M, that is nearest to the inverse of `A` on its spectrum.

    It needs no entries and takes no inner products, so it suits matrix-free and distributed
    operators. The spectrum must lie to one side of the imaginary axis. Memory: three vectors,
    and a copy of `A` if that is a stored matrix.

    Parameters
    ----------
    A : square operator
    degree : int, optional
        The products with `A` in each application.
    M : operator or function, optional
        An inner preconditioner, or a function such as `ssor` that makes one from `A`. The
        default is `jacobi` if `A` can give its diagonal, and otherwise the identity.
    bounds : (float, float), optional
        An interval for the eigenvalues of M·A; the end far from zero must hold them all. By
        default 15 Lanczos or Arnoldi steps estimate it.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.cg(A, np.ones(900), M=krylov.precond.chebyshev(A, degree=6)).iterations < 16
    True
    """
    return Chebyshev(A, degree, M, bounds)
