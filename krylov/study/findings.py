"""The runs of a study in the order of their ranking, from which all its output is made."""

from collections.abc import Sequence

import numpy as np

from krylov.study.ranking import ranked, ratios, standings
from krylov.study.run import ProblemSummary, Run


class Findings:
    """The data of a `Study`, whose docstring describes them."""

    def __init__(
        self, problems: Sequence[ProblemSummary], runs: Sequence[Run], budget: float, machine: str
    ) -> None:
        self.problems, self.runs = tuple(problems), ranked(problems, runs)
        self.budget, self.machine = budget, machine

    @property
    def winner(self) -> Run | None:
        best = [standing.label for standing in standings(self.profile())[:1]]
        return next((run for run in self.runs if run.converged and run.label in best), None)

    def _runs_on(self, problem: ProblemSummary) -> list[Run]:
        return [run for run in self.runs if run.problem == problem.name]

    def profile(self, measure: str = "time") -> dict[str, np.ndarray]:
        """For each label, its cost on each problem as a multiple of the least on that problem.

        `measure` is "time", "iterations" or "matvecs". An unsolved problem costs infinity.
        """
        return ratios(self.problems, self.runs, measure)
