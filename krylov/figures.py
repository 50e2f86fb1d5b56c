"""What all plots share, and the plot of one solve. matplotlib is imported on first use."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, cast

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RESIDUAL = "residual ‖b − Ax‖ / ‖b‖"


def require_matplotlib() -> None:
    """Raise an ImportError that names the extra, if matplotlib is missing."""
    try:
        importlib.import_module("matplotlib.figure")
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install 'krylov-solvers[plot]'") from error


def new_figure(width: float, height: float, pyplot: bool) -> Figure:
    """A figure that pyplot can show, or one that is only to be saved and needs no display."""
    require_matplotlib()
    if pyplot:
        make = importlib.import_module("matplotlib.pyplot").figure
    else:
        make = importlib.import_module("matplotlib.figure").Figure
    return make(figsize=(width, height), layout="constrained")


def history(relative: np.ndarray, method: str, title: str, axes: Axes | None) -> Figure:
    """The relative residuals of one solve, with a curve for each right-hand side."""
    panel = new_figure(6, 4, pyplot=True).subplots() if axes is None else axes
    lines = panel.plot(np.maximum(relative, 1e-17), marker="o", markevery=[len(relative) - 1])
    for j, line in enumerate(lines):
        line.set_label(method + f", column {j}" * (relative.ndim == 2))
    panel.set(xlabel="iterations", ylabel=RESIDUAL)
    if axes is None:
        panel.set_title(title, fontsize=10)
    finish_panel(panel, whole_numbers=True)
    if 0 < len(lines) <= 10:
        panel.legend(frameon=False)
    return cast("Figure", panel.figure)


def finish_panel(panel: Axes, whole_numbers: bool) -> None:
    """Give a panel of residuals its logarithmic scale, ticks and grid."""
    from matplotlib.ticker import MaxNLocator

    panel.set_yscale("log")
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole_numbers))
    panel.grid(alpha=0.3)
