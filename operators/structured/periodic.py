"""Tridiagonal matrices with corners, which periodic boundary conditions give."""

from __future__ import annotations

from typing import Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import as_numbers, as_scalar, require_finite, require_square
from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.convert import as_csr
from operators.forms.symmetry import first_then_all, row_sizes, within_rounding
from operators.runtime.jit import kernel, span
from operators.runtime.threads import Parallel
from operators.structured.direct_inverse import DirectInverse
from operators.structured.periodic_lu import factor_folded, fold_order
from operators.types import Array, MatrixLike, ScalarLike


def transposed(entries: Array) -> Array:
    """Each of a stack of blocks transposed; numbers stay as they are."""
    return entries if entries.ndim == 1 else entries.swapaxes(1, 2)


class Cyclic(Form):
    """A ring of n nodes, each coupled to its two neighbours by numbers or by square blocks."""

    def _hold(self, diag: Array, lower: ArrayLike, upper: ArrayLike | None) -> None:
        if not diag.size:
            raise ValueError("diag is empty; a periodic matrix needs at least one row")
        lower = as_numbers(lower, "lower")
        parts = {"diag": diag, "lower": lower}
        if upper is not None:
            parts["upper"] = as_numbers(upper, "upper")
        for name, part in parts.items():
            if part.shape != diag.shape:
                raise ValueError(
                    f"{name} has shape {part.shape}, but needs that of diag, {diag.shape}: "
                    "its last entry is the corner"
                )
            require_finite(part, name)
        self.dtype = np.result_type(*parts.values())
        self.diag, self.lower, self.upper = (
            np.array(part, self.dtype, order="C")
            for part in (diag, lower, transposed(lower).conj() if upper is None else parts["upper"])
        )
        n = len(diag) * (diag.shape[1] if diag.ndim > 1 else 1)
        self.shape = (n, n)

    def _arguments(self) -> tuple[Array, Array, Array]:
        return self.diag, self.lower, self.upper

    def _like(self, *arguments: Array) -> Self:
        return type(self)(*arguments)

    def _blocks(self) -> list[Array]:
        width = self.shape[0] // len(self.diag)
        return [part.reshape(-1, width, width) for part in self._arguments()]

    def shifted(self, sigma: ScalarLike) -> Self:
        """``A - sigma·I`` in this same form, to be factored for shift-invert."""
        diag = self._blocks()[0]
        shift = as_scalar(sigma, "sigma") * np.eye(diag.shape[1], dtype=self.dtype)
        return self._like((diag - shift).reshape(self.diag.shape), self.lower, self.upper)

    def with_phase(self, phase: float) -> Self:
        """The matrix for Floquet waves, which gain a factor ``exp(i·phase)`` in each period.

        Only the corners change, and a Hermitian matrix stays Hermitian.
        """
        if isinstance(angle := as_scalar(phase, "phase"), complex):
            raise TypeError(f"phase must be a real angle, got {phase}")
        dtype = np.promote_types(self.dtype, np.complex64)
        lower, upper = self.lower.astype(dtype), self.upper.astype(dtype)
        lower[-1] *= np.exp(-1j * angle)
        upper[-1] *= np.exp(1j * angle)
        return self._like(self.diag, lower, upper)

    def _fold_order(self) -> Array:
        unknowns = np.arange(self.shape[0]).reshape(len(self.diag), -1)
        return unknowns[fold_order(len(self.diag))].ravel()

    def folded(self) -> tuple[Band, Array]:
        """The band matrix ``A[order][:, order]``, of five (block) diagonals, and that `order`.

        The nodes are taken from the two ends in turn: 0, n - 1, 1, n - 2 and so on.
        """
        order = self._fold_order()
        return Band(self.tocsr()[order][:, order]), order

    @property
    def H(self) -> Self:
        """The conjugate transpose, in this same form."""
        return self._like(*(transposed(x).conj() for x in (self.diag, self.upper, self.lower)))

    def conj(self) -> Self:
        """The complex conjugate, in this same form."""
        return self._like(*(part.conj() for part in self._arguments()))

    def tocsr(self) -> sp.csr_array:
        diag, lower, upper = self._blocks()
        here = np.arange(self.shape[0]).reshape(len(diag), -1)
        ahead = np.roll(here, -1, axis=0)
        data, rows, columns = np.broadcast_arrays(
            np.concatenate([diag, lower, upper]),
            np.concatenate([here, ahead, here])[:, :, None],
            np.concatenate([here, here, ahead])[:, None, :],
        )
        kept = data != 0
        return sp.csr_array((data[kept], (rows[kept], columns[kept])), shape=self.shape)

    def toarray(self) -> Array:
        self._require_room_for_dense()
        return self.tocsr().toarray()

    def diagonal(self) -> Array:
        diag, lower, upper = self._blocks()
        return np.einsum("ijj->ij", diag if len(diag) > 1 else diag + lower + upper).flatten()


@Parallel
@kernel
def _multiply(
    start: int, stop: int, diag: Array, lower: Array, upper: Array, x: Array, y: Array
) -> None:
    """y = A·x; the first and last rows wrap around."""
    n, one = len(x), np.uintp(1)
    for i in span(max(start, 1), max(1, min(stop, n - 1))):
        y[i] = lower[i - one] * x[i - one] + diag[i] * x[i] + upper[i] * x[i + one]
    for end in (0, n - 1):
        if start <= end < stop:
            y[end] = lower[end - 1] * x[end - 1] + diag[end] * x[end] + upper[end] * x[end + 1 - n]


class Periodic(Cyclic):
    """A tridiagonal matrix with two corner entries, stored in 3n numbers.

    Use it for problems in one dimension with periodic boundary conditions. `Inverse` and the
    factorizations of `decomp` take O(n) time and memory, and so does each eigenpair from
    `decomp.eigh` or `krylov.eigsh` (Björck and Golub 1975).

    Parameters
    ----------
    diag : array_like, shape (n,)
    lower : array_like, shape (n,)
        ``lower[i]`` is entry ``((i + 1) % n, i)``.
    upper : array_like, shape (n,), optional
        ``upper[i]`` is entry ``(i, (i + 1) % n)``; by default the conjugate of `lower`. For
        n = 1 and 2, entries that fall in one place are added.

    Attributes
    ----------
    diag, lower, upper : ndarray
        Copies of the arguments.

    Examples
    --------
    >>> from krylov import operators
    >>> A = operators.Periodic([4, 4, 4, 4], [1, 1, 1, 2])
    >>> A.toarray()
    array([[4., 1., 0., 2.],
           [1., 4., 1., 0.],
           [0., 1., 4., 1.],
           [2., 0., 1., 4.]])
    >>> operators.Inverse(A) @ [7, 6, 6, 7]
    array([1., 1., 1., 1.])
    """

    def __init__(self, diag: ArrayLike, lower: ArrayLike, upper: ArrayLike | None = None) -> None:
        diag = as_numbers(diag, "diag")
        if diag.ndim != 1:
            raise ValueError(
                f"diag must be a vector, got shape {diag.shape}; BlockPeriodic takes blocks"
            )
        self._hold(diag, lower, upper)

    @classmethod
    def from_matrix(cls, A: MatrixLike) -> Periodic:
        """Copy any matrix with entries that has this pattern."""
        if isinstance(A, Periodic):
            return cls(*A._arguments())
        entries = as_csr(A)._view().tocoo()
        n = require_square(entries.shape, "Periodic")
        kept = entries.data != 0
        rows, columns, data = entries.row[kept], entries.col[kept], entries.data[kept]
        depth = (rows.astype(np.int64) - columns) % max(n, 1)
        if (stray := np.flatnonzero((depth > 1) & (depth < n - 1))).size:
            place = int(rows[stray[0]]), int(columns[stray[0]])
            raise ValueError(f"the matrix is not tridiagonal with corners: it has entry {place}")
        parts = np.zeros((3, n), data.dtype)
        above = depth == n - 1 if n > 2 else rows < columns
        parts[np.where(above & (depth > 0), 2, depth), np.where(above, rows, columns)] = data
        return cls(*parts)

    def _entries(self) -> tuple[Array, Array, Array]:
        """The three vectors, with whatever falls in one place added up, and so no such corner."""
        diag, lower, upper = self._arguments()
        if len(diag) == 1:
            return diag + lower + upper, np.zeros_like(diag), np.zeros_like(diag)
        if len(diag) == 2:
            first = np.array([1, 0], self.dtype)
            return diag, (lower + upper[::-1]) * first, (upper + lower[::-1]) * first
        return diag, lower, upper

    def _equals_transpose(self, conjugate: bool, rtol: float) -> bool:
        """The test of `is_hermitian` and `is_symmetric`, without assembling the matrix."""
        diag, lower, upper = self._entries()
        n = len(diag)

        def measure(i: Array) -> Array:
            moduli = np.abs(np.column_stack([lower[i - 1], upper[i]]))
            theirs = np.abs(diag[np.column_stack([i - 1, (i + 1) % n])]).astype(float)
            return row_sizes(np.abs(diag[i]).astype(float), moduli, np.sqrt(theirs))

        pairs = [(lower, upper, 1)] + [(diag, diag, 0)] * (conjugate and self.dtype.kind == "c")
        for entries, mirror, distance in pairs:
            gaps = np.abs(entries - (mirror.conj() if conjugate else mirror))
            for (i,) in first_then_all(gaps > rtol * np.abs(entries)) if gaps.any() else ():
                if not within_rounding(gaps[i], measure(i), measure((i + distance) % n), rtol):
                    return False
        return True

    def _apply(self, x: Array, out: Array) -> None:
        _multiply(len(x), self.diag, self.lower, self.upper, x, out)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        real = self.dtype.kind == "f"
        _multiply(len(x), self.diag, self.upper, self.lower, x if real else x.conj(), out)
        if not real:
            np.conjugate(out, out=out)

    def _inverse(self) -> Form:
        return DirectInverse(self, factor_folded(*self._entries()))

    def symmetrized(self) -> tuple[Periodic, Array]:
        """A Hermitian S and a positive vector d with ``S = diag(d) @ A @ diag(1 / d)``.

        S has the eigenvalues of A, and an eigenvector y of S gives ``y / d`` of A.

        Raises
        ------
        ValueError
            Unless the diagonal is real, each ``lower[i] * upper[i]`` is positive or has two zero
            factors, and the products of the moduli of `lower` and `upper` agree.

        Examples
        --------
        >>> from krylov import operators
        >>> S, d = operators.Periodic([0, 0, 0], [1, 4, 3], [4, 1, 3]).symmetrized()
        >>> S.lower, d / d[0]
        (array([2., 2., 3.]), array([1., 2., 1.]))
        """
        diag, lower, upper = self._entries()
        limits = np.finfo(self.dtype)
        complex_diagonal = np.abs(diag.imag) > 16 * limits.eps * np.abs(diag)
        opposed = np.abs(np.sign(lower) - np.sign(upper).conj()) > 16 * limits.eps
        for wrong, reason in (
            (complex_diagonal, "diag[{0}] is not real"),
            (opposed, "lower[{0}] * upper[{0}] is not positive"),
        ):
            if wrong.any():
                raise _no_similarity(reason.format(wrong.argmax()))
        below, above, cut = np.sqrt(np.abs(lower)), np.sqrt(np.abs(upper)), lower == 0
        steps = np.log(np.where(cut, 1, above).astype(np.float64) / np.where(cut, 1, below))
        drift = steps.sum()
        if cut.any():
            steps[cut.argmax()] = -drift
        elif abs(drift) <= 4 * limits.eps * (len(steps) + np.abs(steps).sum()):
            steps -= drift / len(steps)
        else:
            raise _no_similarity("the products of lower and of upper differ")
        logs = np.cumsum(steps) - steps
        logs -= (logs.max() + logs.min()) / 2
        if logs.max() > -np.log(limits.tiny):
            raise _no_similarity(f"its scale factors would overflow {self.dtype}")
        return Periodic(diag.real, np.sign(lower) * below * above), np.exp(logs).astype(below.dtype)


def _no_similarity(reason: str) -> ValueError:
    return ValueError(f"no diagonal similarity makes this matrix Hermitian: {reason}")
