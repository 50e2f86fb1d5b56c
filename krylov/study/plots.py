"""Convergence curves and performance profiles."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from krylov.figures import RESIDUAL, finish_panel, new_figure
from krylov.study.ranking import MEASURES, standings
from krylov.study.run import ProblemSummary, Run
from operators.core.checks import as_count, require_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

Item = TypeVar("Item")

# Colours that the colour-blind can tell apart (Okabe and Ito), with markers for print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
_MARKERS, _DASHES = "osD^vP*X", ("-", "--", ":", "-.")
_AXIS_NAMES = {"iterations": "iterations", "matvecs": "products with A"}
_LONGEST_LABEL = 40
TOP = 8  # curves in a plot that nobody can adjust


def rendered(figure: Figure, kind: str) -> bytes:
    """The content of a file of the format `kind`. In SVG, text stays text."""
    import matplotlib

    content = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind)
    return content.getvalue()


def convergence(
    problem: ProblemSummary,
    runs: Sequence[Run],
    against: str | Sequence[str] | None,
    top: int | None,
    pyplot: bool,
) -> Figure:
    """A column of panels for each measure in `against`; a second row shows the errors."""
    measures = [against] if isinstance(against, str) else list(against or MEASURES)
    for measure in measures:
        require_choice(measure, MEASURES, "against")
    shown = _first([run for run in runs if run.trace.residual.size], top)
    quantities = {"residual": RESIDUAL}
    if any(np.isfinite(run.trace.error).any() for run in shown):
        quantities["error"] = "error ‖x − x*‖ / ‖x*‖"
    height = max(0.9 + 2.7 * len(quantities), 0.8 + 0.22 * len(shown))
    figure = new_figure(2.6 + 3 * len(measures), height, pyplot)
    grid = figure.subplots(
        len(quantities), len(measures), sharex="col", sharey="row", squeeze=False
    )
    for row, (quantity, name) in zip(grid, quantities.items(), strict=True):
        for panel, measure in zip(row, measures, strict=True):
            lines = _draw_runs(panel, shown, measure, quantity)
            if quantity == "residual" and problem.rtol and shown:
                panel.axhline(problem.rtol, color="0.4", linewidth=0.8, linestyle=":")
            panel.label_outer()
        row[0].set_ylabel(name)
        if (limits := row[0].get_ylim())[1] > 1e4:  # a diverging run must not flatten the others
            row[0].set_ylim(min(limits[0], 0.1), 1e4)
    labels = [run.label + f" ({run.outcome})" * (not run.converged) for run in shown]
    _legend(figure, lines, labels)
    some = f"; the best {len(shown)} of {len(runs)} runs" * (len(shown) < len(runs))
    title = f"{_shortened(problem.name)}: {problem.description}{some}"
    figure.suptitle(
        title, parse_math=False, fontsize=10, wrap=len(measures) == 1 and "$" not in title
    )
    return figure


def _draw_runs(panel: Axes, runs: Sequence[Run], measure: str, quantity: str) -> list[Line2D]:
    xs = [getattr(run.trace, MEASURES[measure]) for run in runs]
    ends = [np.nanmax(x, initial=0) for x in xs]
    solved = [end for end, run in zip(ends, runs, strict=True) if run.converged]
    # A run that spent its whole budget must not squeeze the others into the margin.
    reach = min(max(ends, default=0), 2 * max(solved, default=0) or np.inf)
    unit, lines = 1e3 if measure == "time" and reach < 1 else 1, []
    for j, (run, x) in enumerate(zip(runs, xs, strict=True)):
        y = np.maximum(getattr(run.trace, quantity), 1e-17)
        x, y = unit * np.append(0, x), np.append(y[0], y)  # level during the set-up
        marks = [len(x) - 1] if run.converged else []
        lines += panel.plot(x, y, markevery=marks, **_style(j))
    panel.set_xlabel(_AXIS_NAMES.get(measure, f"time with set-up ({'s' if unit == 1 else 'ms'})"))
    if reach:
        panel.set_xlim(-0.03 * unit * reach, 1.05 * unit * reach)
    finish_panel(panel, whole_numbers=measure != "time")
    return lines


def profiles(ratios: dict[str, np.ndarray], measure: str, top: int | None, pyplot: bool) -> Figure:
    """For each contestant, the share of problems solved within a factor of the best."""
    labels = _first([standing.label for standing in standings(ratios)], top)
    figure = new_figure(8.5, max(4, 0.8 + 0.22 * len(labels)), pyplot)
    panel, lines = figure.subplots(), []
    finite = [np.sort(ratios[label][np.isfinite(ratios[label])]) for label in labels]
    reach = 1.5 * max((ratio.max(initial=2) for ratio in finite), default=2)
    for j, (label, ratio) in enumerate(zip(labels, finite, strict=True)):
        x = np.array([1, *ratio, reach])
        share = np.searchsorted(ratio, x, "right") / len(ratios[label])
        lines += panel.step(x, share, where="post", markevery=slice(1, -1), **_style(j))
    panel.set_xscale("log", base=2)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.yaxis.set_major_formatter("{x:.0%}")
    panel.set(xlim=(0.96, reach), ylim=(-0.03, 1.03), ylabel="problems solved")
    panel.set_xlabel(f"within this factor of the best {measure}")
    panel.grid(alpha=0.3)
    some = f" of the best {len(labels)} of {len(ratios)}" * (len(labels) < len(ratios))
    panel.set_title(f"Performance profiles{some}", fontsize=10)
    _legend(figure, lines, labels)
    return figure


def _first(items: list[Item], top: int | None) -> list[Item]:
    return items if top is None else items[: as_count(top, "top", least=1)]


def _style(j: int) -> dict[str, Any]:
    lap, place = divmod(j, len(_COLOURS))
    look = {"color": _COLOURS[place], "marker": _MARKERS[place], "linestyle": _DASHES[lap % 4]}
    return look | {"linewidth": 1.4, "markersize": 5, "zorder": 3 - j / 1000}


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[:18] + "…" + text[-21:]


def _legend(figure: Figure, lines: list[Line2D], labels: list[str]) -> None:
    if not lines:
        return
    # The labels go in afterwards: matplotlib hides those with a leading "_", and typesets "$".
    legend = figure.legend(lines, ["-"] * len(lines), loc="outside right center", frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=_shortened(label), parse_math=False, fontsize=9)
