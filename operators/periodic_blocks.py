"""Block tridiagonal matrices with corner blocks."""

from typing import Any

import numpy as np

from operators.checks import as_numbers
from operators.periodic import Cyclic, transposed


def _multiply(
    diag: np.ndarray, lower: np.ndarray, upper: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    X = x.reshape(*diag.shape[:2], -1)
    Y = np.matmul(diag, X, out=out.reshape(X.shape))
    Y += np.roll(lower @ X, 1, axis=0)
    Y += upper @ np.roll(X, -1, axis=0)


class BlockPeriodic(Cyclic):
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

    Attributes
    ----------
    diag, lower, upper : ndarray
        Copies of the arguments.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import decomp, operators
    >>> A = operators.BlockPeriodic([[[4, -1], [-1, 4]]] * 3, [-np.eye(2)] * 3)
    >>> decomp.cholesky(A).solve(np.ones(6))
    array([1., 1., 1., 1., 1., 1.])
    """

    def __init__(self, diag: Any, lower: Any, upper: Any = None) -> None:
        diag = as_numbers(diag, "diag")
        if diag.ndim != 3 or diag.shape[1] != diag.shape[2]:
            raise ValueError(f"diag must be square blocks, of shape (n, m, m); got {diag.shape}")
        self._hold(diag, lower, upper)

    def _apply(self, x: np.ndarray, out: np.ndarray) -> None:
        _multiply(self.diag, self.lower, self.upper, x, out)

    def _apply_adjoint(self, x: np.ndarray, out: np.ndarray) -> None:
        diag, lower, upper = map(transposed, self._arguments())
        _multiply(diag, upper, lower, x.conj(), out)
        np.conjugate(out, out=out)

    _apply_block = _apply
    _apply_adjoint_block = _apply_adjoint

    def _details(self) -> str:
        return f"{len(self.diag)} blocks of order {self.diag.shape[1]}"
