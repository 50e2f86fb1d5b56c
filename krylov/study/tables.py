"""The tables of a study as cells, and as text."""

import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from krylov.study.findings import Findings
from krylov.study.ranking import standings
from krylov.study.run import ProblemSummary, Run
from krylov.study.text import aligned, duration

_LONGEST_OUTCOME = 40


class Table(NamedTuple):
    """Rows of cells under a heading. Only the first `ranked` rows have converged."""

    title: str
    subtitle: str
    heading: list[str]
    rows: list[list[str]]
    ranked: int
    notes: list[str]

    @property
    def numeric(self) -> list[int]:
        """The columns that are set flush right."""
        return [j for j, name in enumerate(self.heading) if name not in ("solver", "outcome")]


def ranking(problem: ProblemSummary, runs: Sequence[Run]) -> Table:
    """The runs on one problem. An outcome too long for its cell goes into a note."""
    heading = ["#", "solver", "total", "set-up", "solve", "steps", "matvecs", "residual", "error"]
    rows: list[list[str]] = []
    remarks: list[str] = []
    for rank, run in enumerate(runs, 1):
        outcome = run.outcome + f" ({run.detail})" * bool(run.detail)
        if len(outcome) > _LONGEST_OUTCOME:
            remarks += [run.detail] * (run.detail not in remarks)
            outcome = f"{run.outcome} [{remarks.index(run.detail) + 1}]"
        times = (run.seconds, run.setup_seconds, run.solve_seconds)
        rows.append(
            [
                str(rank) if run.converged else "",
                run.label,
                *(duration(time) if time else "-" for time in times),
                *("-" if n is None else f"{n:,}" for n in (run.iterations, run.matvecs)),
                *("-" if math.isnan(x) else f"{x:.1e}" for x in (run.residual, run.error)),
                outcome,
            ]
        )
    heading.append("outcome")
    if all(math.isnan(run.error) for run in runs):
        for row in (heading, *rows):
            del row[-2]
    notes = [f"[{number}] {remark}" for number, remark in enumerate(remarks, 1)]
    if problem.skipped:
        notes.append(f"Not run: {'; '.join(problem.skipped)}.")
    subtitle = f"{problem.description}; b: {problem.right_hand_side}; rtol {problem.rtol:g}"
    return Table(problem.name, subtitle, heading, rows, sum(run.converged for run in runs), notes)


def overall(study: Findings) -> Table:
    """The contestants over all problems."""
    count, table = len(study.problems), standings(study.profile())
    rows = [
        [str(rank), label, f"{solved} of {count}", str(wins), f"{slowdown:.2f}"]
        if solved
        else ["", label, f"0 of {count}", "0", "-"]
        for rank, (label, solved, wins, slowdown) in enumerate(table, 1)
    ]
    subtitle = "slowdown is the time over the best, in the geometric mean of the problems solved"
    heading = ["#", "solver", "solved", "fastest", "slowdown"]
    return Table(
        f"All {count} problems", subtitle, heading, rows, sum(r.solved > 0 for r in table), []
    )


def all_tables(study: Findings) -> list[Table]:
    """One for each problem, and the overall one if there are several."""
    tables = [ranking(problem, study._runs_on(problem)) for problem in study.problems]
    return [*tables, overall(study)] if len(tables) > 1 else tables


def verdict(study: Findings) -> str:
    """The sentence before the winner's code, or the one in its place."""
    if (winner := study.winner) is not None:
        return f"The {'fastest' if len(study.problems) == 1 else 'best overall'} is {winner.label}:"
    if not study.runs:
        return "None of the entries applies."
    return "No run converged. Try a larger budget or rtol, or stronger preconditioners."


def as_text(study: Findings) -> str:
    """All tables, ending in the line of code that runs the winner."""
    parts = []
    for table in all_tables(study):
        parts.append(f"{table.title}: {table.subtitle}")
        if table.rows:
            parts.append(aligned([table.heading, *table.rows], table.numeric))
        if table.notes:
            parts.append("\n".join(textwrap.fill(note, 100) for note in table.notes))
    winner = study.winner
    return "\n\n".join([*parts, verdict(study) + (f"\n{winner.code}" if winner else "")])
