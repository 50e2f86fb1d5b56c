"""Gauss-Seidel and successive over-relaxation, in the natural order or by colours."""

import numpy as np

import reorder
from operators.algebra.sums import add_multiple
from operators.core.checks import as_count, as_tolerance
from operators.core.composite import Composite, apply_any
from operators.core.form import Form
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.types import MatrixLike
from precond.entries import Pattern, row_numbers, selected, snapshot, submatrix
from precond.jacobi import InverseDiagonal
from precond.preconditioner import Described, Preconditioner, counted, replaced_pivots
from precond.triangular.factors import TriangularInverse, unpermuted
from precond.triangular.schedule import by_groups


class Repeated(Composite):
    """Steps of x += M·(b − A·x), from x = 0."""

    def __init__(self, A: Form, M: Form, steps: int) -> None:
        self._A, self._M, self._steps = A, M, steps
        self._compose(A.shape, A, M)

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        excess, step = (self._scratch.like(x, len(x), key) for key in range(2))
        apply_any(self._M, x, out, adjoint)
        for _ in range(self._steps - 1):
            apply_any(self._A, out, excess, adjoint)
            add_multiple(-1.0, x, excess)
            apply_any(self._M, excess, step, adjoint)
            add_multiple(-1.0, step, out)


class SSOR(Preconditioner):
    """What `ssor` returns."""

    def __init__(self, A: MatrixLike, omega: float, sweeps: int, symmetric: bool) -> None:
        self._omega, self._symmetric = as_tolerance(omega, "omega"), bool(symmetric)
        if not 0 < self._omega < 2:
            raise ValueError(f"omega must lie strictly between 0 and 2, got {omega!r}")
        self._sweeps = as_count(sweeps, "sweeps", 1)
        super().__init__(A)

    def _build(self, A: Form) -> Form:
        sweep, phrases = self._relaxation(as_csr(A), None)
        return Described(sweep, *phrases)

    def _relaxation(self, A: CSR, sizes: np.ndarray | None) -> tuple[Form, list[str]]:
        """The sweeps and their description; `sizes` are those of uncoupled groups of rows."""
        inverse, rows = InverseDiagonal(A), row_numbers(A)
        damped = self._omega * inverse.data
        lower = selected(A, A.indices < rows)
        upper = selected(A, (A.indices > rows) & self._symmetric)
        lower.data *= damped[lower.indices]
        upper.data *= damped[row_numbers(upper)]
        if self._symmetric:
            damped *= 2 - self._omega
        schedules = None
        if sizes is not None:
            schedules = by_groups(sizes, lower.nnz), by_groups(sizes[::-1], upper.nnz)
        sweep: Form = TriangularInverse(lower, damped, upper, schedules)
        if self._sweeps > 1:
            sweep = Repeated(snapshot(A), sweep, self._sweeps)
        kind = "symmetric sweep" if self._symmetric else "forward sweep"
        settings = [counted(self._sweeps, kind), f"omega {self._omega:g}"]
        return sweep, [*settings, replaced_pivots(inverse.replaced)]


class GaussSeidel(SSOR):
    """What `gauss_seidel` returns."""

    def _build(self, A: Form) -> Form:
        A = as_csr(A)
        if old := self._kept_for(A):
            pattern, coloring = old.pattern, old.coloring
        else:
            pattern, coloring = Pattern(A), reorder.color(A)
        order, sizes = coloring.order, np.bincount(coloring.colors)
        sweep, phrases = self._relaxation(submatrix(A, order, order), sizes)
        return Described(
            unpermuted(sweep, order, order),
            counted(len(sizes), "colour"),
            *phrases,
            pattern=pattern,
            coloring=coloring,
        )


def ssor(A: MatrixLike, *, omega: float = 1.0, sweeps: int = 1) -> Preconditioner:
    """Symmetric successive over-relaxation: a sweep down the rows, and one back up.

    It needs no factorization, and is positive definite whenever `A` is, so it suits
    `krylov.cg` where `ic` needs a large shift. A zero on the diagonal is treated as by `jacobi`.
    Memory: a copy of `A`, or two for more than one sweep.

    Parameters
    ----------
    A : square matrix with entries
    omega : float, optional
        Between 0 and 2. The default is symmetric Gauss-Seidel; on fine grids, 1.5 to 1.9 is
        better for diffusion.
    sweeps : int, optional
        How many times to go down and up.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = krylov.operators.gallery.poisson((30, 30))
    >>> krylov.cg(A, np.ones(900), M=krylov.precond.ssor(A, omega=1.7)).iterations < 30
    True
    """
    return SSOR(A, omega, sweeps, True)


def gauss_seidel(
    A: MatrixLike, *, omega: float = 1.0, sweeps: int = 1, symmetric: bool = True
) -> Preconditioner:
    """Multicolour Gauss-Seidel: all rows of one colour of `reorder.color` are relaxed at once.

    It runs on threads for any pattern, but takes more iterations than `ssor`. Memory: as for
    `ssor`, and the order and pattern.

    Parameters
    ----------
    A : square matrix with entries
    omega, sweeps
        As for `ssor`.
    symmetric : bool, optional
        Go back through the colours after each sweep, as `krylov.cg` needs.

    Examples
    --------
    >>> from krylov import operators, precond
    >>> precond.gauss_seidel(operators.gallery.poisson((30, 30)))
    <GaussSeidel 900x900 float64, 2 colours, 1 symmetric sweep, omega 1>
    """
    return GaussSeidel(A, omega, sweeps, symmetric)
