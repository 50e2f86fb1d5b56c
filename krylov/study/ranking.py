"""Orders runs on one problem, and contestants over many."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from krylov.study.run import ProblemSummary, Run
from operators.core.checks import require_choice

MEASURES = {"iterations": "iterations", "matvecs": "matvecs", "time": "seconds"}
"""What runs can be measured by, and the name of that in a `Run` and a `Trace`."""


class Standing(NamedTuple):
    """How a contestant did over all problems; `slowdown` is a geometric mean of time ratios."""

    label: str
    solved: int
    wins: int
    slowdown: float


def ranked(problems: Sequence[ProblemSummary], runs: Sequence[Run]) -> tuple[Run, ...]:
    """Problem by problem: the converged runs by their time, then the others by residual."""
    place = {problem.name: j for j, problem in enumerate(problems)}

    def key(run: Run) -> tuple[int, bool, float]:
        merit = run.seconds if run.converged else run.residual
        return place[run.problem], not run.converged, math.inf if math.isnan(merit) else merit

    return tuple(sorted(runs, key=key))


def ratios(
    problems: Sequence[ProblemSummary], runs: Sequence[Run], measure: str
) -> dict[str, np.ndarray]:
    """For each contestant, its cost on each problem over the least; infinite if unsolved."""
    require_choice(measure, MEASURES, "measure")
    place = {problem.name: j for j, problem in enumerate(problems)}
    costs = {run.label: np.full(len(problems), np.inf) for run in runs}
    for run in runs:
        if run.converged and (cost := getattr(run, MEASURES[measure])) is not None:
            costs[run.label][place[run.problem]] = max(cost, 1e-9 if measure == "time" else 1)
    least = np.min([np.full(len(problems), np.finfo(float).max), *costs.values()], axis=0)
    return {label: cost / least for label, cost in costs.items()}


def standings(table: dict[str, np.ndarray]) -> list[Standing]:
    """From `ratios`: those that solved the most first, and among them the cheapest."""
    rows = []
    for label, ratio in table.items():
        solved = ratio[np.isfinite(ratio)]
        slowdown = math.exp(np.log(solved).mean()) if solved.size else math.inf
        rows.append(Standing(label, solved.size, int((solved == 1).sum()), slowdown))
    return sorted(rows, key=lambda row: (-row.solved, row.slowdown))
