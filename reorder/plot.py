"""Pictures of a sparsity pattern, before and after an ordering."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from operators.core.checks import require_square
from operators.forms.convert import as_csr
from operators.forms.csr import CSR
from operators.types import Array, MatrixLike
from reorder.graph import inverse_order
from reorder.measures import as_order, bandwidth, predicted_fill, profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CELLS = 280  # along the longer side: fewer than a panel has pixels, so that no entry is lost


def spy(
    A: MatrixLike, order: ArrayLike | None = None, *, axes: "Axes | Sequence[Axes] | None" = None
) -> "Figure":
    """Draw the pattern of `A` and, beside it, that of ``A[order][:, order]``.

    Under a square matrix stand its `bandwidth`, `profile` and `predicted_fill`. A large matrix
    is drawn in cells, darker where they hold more entries. It needs matplotlib. Memory: a few
    indices for each entry.

    Parameters
    ----------
    A : matrix with entries
    order : array of int, optional
        Without it there is one panel, and `A` may be rectangular.
    axes : matplotlib Axes, or two of them with `order`, optional
        Where to draw. By default, in a new pyplot figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from krylov import operators, reorder
    >>> A = operators.gallery.poisson((20, 20))
    >>> figure = reorder.spy(A, reorder.amd(A))
    >>> [panel.get_title() for panel in figure.axes]
    ['before', 'after']
    """
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("spy needs matplotlib: pip install 'krylov-solvers[plot]'") from error

    A = as_csr(A)
    views: dict[str, Array | None] = {f"{A.shape[0]:,} x {A.shape[1]:,}, {A.nnz:,} entries": None}
    if order is not None:
        n = require_square(A.shape, "spy with an order")
        views = {"before": None, "after": as_order(order, n)}
    if axes is None:
        _, axes = plt.subplots(1, len(views), figsize=(4.8 * len(views), 5.3), layout="constrained")
    panels = np.ravel(np.asarray(axes, object))
    if len(panels) != len(views):
        raise ValueError(f"axes must hold {len(views)} Axes, got {len(panels)}")
    for panel, (title, view) in zip(panels, views.items(), strict=True):
        _draw(panel, A, view)
        panel.set_title(title)
    return panels[0].figure


def _draw(panel: "Axes", A: CSR, order: Array | None) -> None:
    from matplotlib.ticker import MaxNLocator

    m, n = max(A.shape[0], 1), max(A.shape[1], 1)
    rows, columns = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), A.indices
    if order is not None:
        position = inverse_order(order)
        rows, columns = position[rows], position[columns]
    step = -(-max(m, n) // _CELLS)
    height, width = -(-m // step), -(-n // step)
    counts = np.bincount(rows // step * width + columns // step, minlength=height * width)
    shade = np.ma.log(1.0 * counts.reshape(height, width))  # empty cells are masked
    darkest = np.log(max(counts.max(), 1))
    extent = (-0.5, width * step - 0.5, height * step - 0.5, -0.5)
    palest = -1.5 * darkest - 1  # a lone entry must still show
    panel.imshow(
        shade, cmap="Blues", extent=extent, interpolation="nearest", vmin=palest, vmax=darkest
    )
    panel.set(xlim=(-0.5, n - 0.5), ylim=(m - 0.5, -0.5))
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    if A.shape[0] == A.shape[1]:
        panel.set_xlabel(
            f"bandwidth {bandwidth(A, order):,}, profile {profile(A, order):,}\n"
            f"predicted fill {predicted_fill(A, order):,}"
        )
