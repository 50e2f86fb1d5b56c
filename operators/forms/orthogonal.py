"""Matrices with orthonormal columns, whose inverse costs nothing."""

import numpy as np

from operators.core.form import Form
from operators.core.wrapper import Wrapper
from operators.forms.convert import as_operator
from operators.runtime.ranks import require_undivided
from operators.types import MatrixLike


class Orthogonal(Wrapper):
    """An operator with orthonormal columns, real or complex, so that `Inverse` is its adjoint.

    If it has more rows than columns, that is its pseudo-inverse. The claim is checked on one
    random vector unless ``check=False``.

    Examples
    --------
    >>> from krylov import operators
    >>> Q = operators.Orthogonal([[0, -1], [1, 0]])
    >>> operators.Inverse(Q) @ [1, 2]
    array([ 2., -1.])
    """

    def __init__(self, Q: MatrixLike, *, check: bool = True) -> None:
        self._wrap(as_operator(Q, name="Q"))
        require_undivided(self._inner)
        if check:
            x = np.random.default_rng(0).standard_normal(self.shape[1])
            error = np.linalg.norm(self.rmatvec(self.matvec(x)) - x)
            if not error <= np.sqrt(np.finfo(self.dtype).eps) * np.linalg.norm(x):
                raise ValueError(
                    f"the columns of Q are not orthonormal: QᴴQ·x differs from x by "
                    f"{error / np.linalg.norm(x):.1e}"
                )

    def _inverse(self) -> Form:
        return self.H
