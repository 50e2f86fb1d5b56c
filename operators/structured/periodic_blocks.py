"""Block tridiagonal matrices with corner blocks."""

import numpy as np
from numpy.typing import ArrayLike

from operators.core.checks import as_numbers
from operators.core.composite import Composite
from operators.structured.periodic import Cyclic, transposed


class BlockPeriodic(Cyclic, Composite):
    """`Periodic` with square blocks for entries, stored in 3nm² numbers.

    Use it for a grid in two dimensions that is periodic along the n blocks; the m unknowns of a
    block may be coupled in any way. The factorizations of `decomp` fold it into a band, and
    take O(nm³) time and O(nm²) memory.

    Parameters
    ----------
    diag : array_like, shape (n, m, m)
    lower : array_like, shape (n, m, m)
        ``lower[i]`` is block ``((i + 1) % n, i)``.
    upper : array_like, shape (n, m, m), optional
        ``upper[i]`` is block ``(i, (i + 1) % n)``; by default the adjoint of ``lower[i]``.
        All three are copied to attributes of the same names.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import decomp, operators
    >>> A = operators.BlockPeriodic([[[4, -1], [-1, 4]]] * 3, [-np.eye(2)] * 3)
    >>> decomp.cholesky(A).solve(np.ones(6))
    array([1., 1., 1., 1., 1., 1.])
    """

    def __init__(self, diag: ArrayLike, lower: ArrayLike, upper: ArrayLike | None = None) -> None:
        diag = as_numbers(diag, "diag")
        if diag.ndim != 3 or diag.shape[1] != diag.shape[2]:
            raise ValueError(f"diag must be square blocks, of shape (n, m, m); got {diag.shape}")
        self._hold(diag, lower, upper)

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        diag, lower, upper = self._arguments()
        if adjoint:
            diag, upper, lower = map(transposed, (diag, lower, upper))
        X = (x.conj() if adjoint else x).reshape(*diag.shape[:2], -1)
        Y = np.matmul(diag, X, out=out.reshape(X.shape))
        Y += np.roll(lower @ X, 1, axis=0)
        Y += upper @ np.roll(X, -1, axis=0)
        if adjoint:
            np.conjugate(out, out=out)

    def _details(self) -> str:
        return f"{len(self.diag)} blocks of order {self.diag.shape[1]}"
