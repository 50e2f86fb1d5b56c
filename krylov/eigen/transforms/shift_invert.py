"""The shift-invert, buckling and Cayley operators (Ericsson and Ruhe, 1980)."""

import numpy as np

from krylov.eigen.core.arguments import as_shift
from krylov.eigen.core.magnitudes import Magnitudes
from krylov.eigen.transforms.inverses import invert, near, resolution, shifted
from operators.algebra.chain import Chain
from operators.core.checks import as_tolerance, require_square
from operators.core.form import Form
from operators.core.space import space_for
from operators.core.wrapper import Wrapper
from operators.forms.convert import as_operator
from operators.forms.diagonal import Identity
from operators.forms.symmetry import is_hermitian
from operators.runtime.ranks import Together
from operators.types import Array, MatrixLike, PreconditionerLike, VectorLike

MODES = {"normal": 0, "buckling": 1, "cayley": 2}
"""Each mode but the first is ``I + c·sigma·S``, where S is the first and c the number here."""


class ShiftInvert(Wrapper):
    """``(A - sigma·M)⁻¹·M``, whose largest eigenvalues ``1/(λ - sigma)`` are those near sigma.

    `eigsh` and `eigs` apply it when given `sigma`; build it yourself for `Lanczos`, `Arnoldi`
    or a method of your own. Memory: a factorization of ``A - sigma·M``.

    Parameters
    ----------
    A : operator
    sigma : number
        If it is an eigenvalue, it is moved slightly.
    M : operator, optional
        The mass matrix, which may be singular.
    inverse : operator or factorization, optional
        ``(A - sigma·M)⁻¹``, if you have it.
    preconditioner : operator or str, optional
        An approximation of that. With one, or if A has no entries, systems are solved
        iteratively, to `rtol`.
    rtol : float, optional

    Attributes
    ----------
    sigma : number
        The shift in use.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> S = krylov.ShiftInvert(np.diag([1.0, 2, 6]), 1.5)
    >>> S.eigenvalues(S.toarray().diagonal())
    array([1., 2., 6.])
    """

    _mode = "normal"

    def __init__(
        self,
        A: MatrixLike,
        sigma: complex,
        *,
        M: MatrixLike | None = None,
        inverse: MatrixLike | None = None,
        preconditioner: PreconditionerLike | None = None,
        rtol: float = 1e-10,
    ) -> None:
        A, self.sigma, rtol = as_operator(A), as_shift(sigma), as_tolerance(rtol, "rtol")
        with Together(A.comm):
            n = require_square(A.shape, type(self).__name__)
            M = None if M is None else as_operator(M, A.shape, name="M")
        require_mode(self._mode, self.sigma)
        if inverse is None:
            space = space_for(A, A.dtype if M is None else np.result_type(A.dtype, M.dtype))
            sizes = Magnitudes(A, A, space.dtype)
            mass = (M and Magnitudes(M, M, space.dtype).norm) or 1.0

            def attempt(shift: complex) -> Form:
                S = shifted(A, M, shift)
                return invert(S, is_hermitian(S), preconditioner, rtol)

            eps = resolution(space.eps, preconditioner, A, M)
            self.sigma, inverse = near(
                self.sigma, (sizes.soft / mass, sizes.norm / mass), eps, attempt
            )
        inverse = as_operator(inverse, A.shape, name="inverse")
        S = inverse if M is None else Chain(inverse, M)
        weight = MODES[self._mode] * self.sigma
        self._wrap(Identity(n, S.dtype) + weight * S if weight else S)

    def eigenvalues(self, theta: VectorLike) -> Array:
        """The eigenvalues λ of the problem, from eigenvalues `theta` of this operator."""
        theta, weight = np.asarray(theta), MODES[self._mode] * self.sigma
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.sigma + (weight / (theta - 1) if weight else 1 / theta)

    def _details(self) -> str:
        return f"sigma = {self.sigma:g}"


class Buckling(ShiftInvert):
    """``(A - sigma·M)⁻¹·A``, with the eigenvalues ``λ/(λ - sigma)``.

    Use it when A is positive definite and M, a geometric stiffness, is indefinite: it is
    self-adjoint in the inner product of A. Arguments and memory are as for `ShiftInvert`.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> krylov.Buckling(np.diag([2.0, 3]), 1, M=np.diag([1.0, -1])).toarray().diagonal()
    array([2.  , 0.75])
    """

    _mode = "buckling"


class Cayley(ShiftInvert):
    """``(A - sigma·M)⁻¹·(A + sigma·M)``, with the eigenvalues ``(λ + sigma)/(λ - sigma)``.

    Use it for stability: with sigma > 0 it takes the right half-plane, and nothing else,
    outside the unit circle. Arguments and memory are as for `ShiftInvert`.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> krylov.Cayley(np.diag([-3.0, 2]), 1).toarray().diagonal()
    array([0.5, 3. ])
    """

    _mode = "cayley"


def require_mode(mode: str, sigma: complex | None) -> None:
    """Refuse a mode that needs a shift and has none."""
    if MODES[mode] and not sigma:
        raise ValueError(f"the {mode} transform needs a sigma other than 0")
