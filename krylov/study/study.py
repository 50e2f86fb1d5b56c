"""The outcome of a comparison, and all the ways to look at it."""

from __future__ import annotations

import os
import platform
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import krylov
from krylov.study import plots, report, storage, tables
from krylov.study.findings import Findings
from operators.core.checks import require_choice
from operators.files.atomic import atomic_write
from operators.runtime.threads import thread_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Path = str | os.PathLike[str]


def this_machine() -> str:
    """What the times depend on, beside the problem."""
    system = f"{platform.system()} on {platform.machine()}, {thread_count()} threads"
    return f"krylov {krylov.__version__}, Python {platform.python_version()}, {system}"


class Study(Findings):
    """What `compare` found. It prints as a ranked table, in a terminal and in a notebook.

    It holds no matrix and no solution, only a few hundred samples for each run. Files are
    written whole or not at all. Plots and the report need matplotlib, from the extra ``plot``.

    Attributes
    ----------
    runs : tuple of Run
        Problem by problem: those that converged, the fastest first, and then the others.
    winner : Run or None
        The fastest run that converged. Over several problems, the first run of the contestant
        that solved the most, and of those the fastest in the geometric mean.
    problems : tuple
        Each has a ``name``, a ``description``, its ``rtol``, the origin of its
        ``right_hand_side``, and in ``skipped`` the named entries that did not apply to it.
    budget : float
    machine : str

    Examples
    --------
    >>> import krylov
    >>> A = krylov.operators.gallery.poisson((20, 20))
    >>> study = krylov.compare(A, methods="cg", preconditioners="jacobi")
    >>> print(str(study).splitlines()[-1])
    result = krylov.cg(A, b, M=krylov.precond.jacobi(A), rtol=1e-08)
    """

    def plot(
        self,
        problem: str | None = None,
        *,
        against: str | Sequence[str] | None = None,
        top: int | None = 8,
    ) -> Figure:
        """Draw the residuals, and the errors if the solution is known, in a new pyplot figure.

        `problem` is a name, needed if there are several. `against` is one or more of
        "iterations", "matvecs" and "time"; by default all three. Only the first `top` runs of
        the ranking are drawn, or all for None. Returns the figure.
        """
        named = {each.name: each for each in self.problems}
        if problem is None and len(named) == 1:
            (problem,) = named
        require_choice(problem, named, "problem")
        chosen = named[str(problem)]
        return plots.convergence(chosen, self._runs_on(chosen), against, top, pyplot=True)

    def plot_profile(self, measure: str = "time", *, top: int | None = 8) -> Figure:
        """Draw the performance profiles (Dolan and Moré, 2002) in a new pyplot figure.

        A curve gives the share of the problems that a contestant solved within a factor of the
        best. Only the `top` contestants are drawn, or all for None. Returns the figure.
        """
        return plots.profiles(self.profile(measure), measure, top, pyplot=True)

    def to_csv(self, path: Path) -> None:
        """Write a row for each run. Text that could pass for a formula gets a leading ``'``."""
        _write(path, storage.as_csv(self))

    def to_json(self, path: Path) -> None:
        """Write everything, traces included, as strict JSON that `from_json` reads."""
        _write(path, storage.as_json(self))

    def to_html(self, path: Path) -> None:
        """Write a report with the tables and plots: one page, which needs no other file."""
        _write(path, report.page(self))

    @classmethod
    def from_json(cls, path: Path) -> Self:
        """Read what `to_json` wrote, in this release or an earlier one."""
        return cls(*storage.read_json(path))

    def __repr__(self) -> str:
        return tables.as_text(self)

    def _repr_html_(self) -> str:
        return report.fragment(self)


def _write(path: Path, text: str) -> None:
    with atomic_write(path, text=True) as stream:
        stream.write(text)
