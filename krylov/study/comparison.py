"""Runs every applicable pair of a method and a preconditioner on each matrix."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np
from tqdm import tqdm

from krylov.auto.plan import FACTORIZATIONS
from krylov.auto.traits import Traits
from krylov.linear.catalog import METHODS
from krylov.linear.problem import PRECONDITIONERS
from krylov.progress import threadless_tqdm
from krylov.study.contestants import (
    Contestant,
    MethodEntry,
    OneOrMore,
    PreconditionerEntry,
    Preconditioning,
    entered,
)
from krylov.study.problem import Case
from krylov.study.race import Race
from krylov.study.run import ProblemSummary, Run
from krylov.study.study import Study, this_machine
from krylov.study.text import printable
from krylov.study.trial import NotApplicable
from operators.core.checks import as_count, as_tolerance
from operators.types import MatrixLike, VectorLike

Vectors = VectorLike | Mapping[str, VectorLike | None] | None

_USUAL_METHODS = (
    "auto",
    *FACTORIZATIONS,
    "cg",
    "minres",
    "gmres",
    "bicgstab",
    "idrs",
    "lsmr",
    "lsqr",
)
_USUAL_PRECONDITIONERS = ("none", "jacobi", "ic", "ilu", "ilut", "amg")
_FOR_RECTANGLES = ("qr", "lsmr", "lsqr")
_UNSYMMETRIC = ("ilu", "ilut", "spai", "schwarz")
_SYMMETRIC = ("ic", "ict", "fsai")
_LAYOUT = "{percentage:3.0f}%|{bar:20}| {n_fmt}/{total_fmt} {elapsed} {desc}"


def compare(
    A: MatrixLike | Mapping[str, MatrixLike],
    b: Vectors = None,
    *,
    methods: OneOrMore[MethodEntry] | None = None,
    preconditioners: OneOrMore[PreconditionerEntry] = None,
    solution: Vectors = None,
    rtol: float | None = None,
    maxiter: int | None = None,
    budget: float = 5.0,
    progress: bool = True,
) -> Study:
    """Find the fastest way to solve a system, by trying them all.

    Use it before a long computation, or to put a solver of your own beside others. Every answer
    is judged by its recomputed residual, and one failure never ends the study. Compiling is not
    timed. Memory: that of one preconditioner and one method at a time.

    Parameters
    ----------
    A : operator, or dict of operators by name
    b : array_like, or dict of them by name, optional
        By default ``A @ solution``, where the solution is random unless it is given.
    methods : list or dict, optional
        Each entry is a `method` of `solve`, a name such as "scipy.gmres", or a function
        ``f(A, b)`` that returns x, ``(x, info)`` or a `Result`. A function is passed those of
        `M`, `rtol`, `maxiter` and `callback` that it takes; `functools.partial` sets other
        options. A dict's keys are the labels. By default a dozen usual ones; "all" is all ours.
    preconditioners : list or dict, optional
        Each entry is None, a name from `precond`, a function that makes M from A, or a ready
        operator, whose set-up then counts as free. By default the usual ones, or "all".
    solution : array_like, or dict of them by name, optional
        The exact x, so that errors can be shown.
    rtol : float, optional
        The relative residual to reach: 1e-8, or 1e-5 in single precision.
    maxiter : int, optional
        Passed to each method.
    budget : float, optional
        Seconds for each run, set-up included. A run that converges is repeated for its time.
    progress : bool, optional
        Show a bar that counts the runs.

    Returns
    -------
    Study
        Print it for the ranked table.

    Examples
    --------
    >>> import krylov
    >>> A = krylov.operators.gallery.poisson((20, 20))
    >>> study = krylov.compare(A, methods=["cg", "scipy.cg"], preconditioners=[None, "jacobi"])
    >>> len(study.runs), all(run.converged for run in study.runs)
    (4, True)
    """
    if not (budget := as_tolerance(budget, "budget")):
        raise ValueError("budget must be a positive number of seconds")
    maxiter = None if maxiter is None else as_count(maxiter, "maxiter")
    entries = Entries(methods, preconditioners)
    cases = list(_cases(A, b, solution, rtol))
    schedules = [Schedule(case, entries) for case in cases]
    total = sum(len(entrants) for schedule in schedules for _, entrants in schedule.rounds)
    runs: list[Run] = []
    with (
        threadless_tqdm()(
            total=total, bar_format=_LAYOUT, leave=False, disable=not progress
        ) as bar,
        warnings.catch_warnings(action="ignore"),  # failures go into the table
        np.errstate(all="ignore"),
    ):
        for schedule in schedules:
            runs += schedule.run(Race(schedule.case, maxiter, budget), bar)
    return Study([schedule.problem for schedule in schedules], runs, budget, this_machine())


def _cases(A: Any, b: Any, solution: Any, rtol: float | None) -> Iterator[Case]:
    if not isinstance(A, Mapping) or hasattr(A, "shape"):  # a DOK matrix is a dict too
        yield Case("A", cast(MatrixLike, A), b, solution, rtol)
        return
    if not A or len(set(map(printable, A))) < len(A):
        raise ValueError("A must hold at least one matrix, and their names must differ")
    for what, vectors in (("b", b), ("solution", solution)):
        if not isinstance(vectors, Mapping | None):
            raise TypeError(f"A is a dict of matrices, so {what} must be a dict with their names")
        for name in (vectors or {}).keys() - A.keys():
            raise ValueError(f"{what} has an entry {name!r}, but A has none")
    for name, matrix in A.items():
        vectors = (b or {}).get(name), (solution or {}).get(name)
        try:
            yield Case(printable(name), matrix, *vectors, rtol)
        except (TypeError, ValueError) as error:
            error.args = (f"{name}: {error}",)
            raise


class Entries:
    """All the entries. Those that the user did not name are left out where they make no sense."""

    def __init__(
        self,
        methods: OneOrMore[MethodEntry] | None,
        preconditioners: OneOrMore[PreconditionerEntry],
    ) -> None:
        self.usual_methods = methods is None
        self.named_methods = not (methods is None or _is_all(methods))
        self.named_preconditioners = not (preconditioners is None or _is_all(preconditioners))
        if _is_all(methods):
            general = (name for name, method in METHODS.items() if not method.saddle_point)
            methods = ("auto", *FACTORIZATIONS, *general)
        if _is_all(preconditioners):
            preconditioners = ("none", *PRECONDITIONERS)
        elif preconditioners is None:
            preconditioners = _USUAL_PRECONDITIONERS
        self.methods = entered(
            Contestant, _USUAL_METHODS if methods is None else methods, "methods"
        )
        self.recipes = entered(Preconditioning, preconditioners, "preconditioners")

    def wants(self, who: Contestant, traits: Traits) -> bool:
        """Whether a method that could run is worth running."""
        return not (self.usual_methods and traits.square and who.label in _FOR_RECTANGLES)

    def pairs(self, who: Contestant, recipe: Preconditioning) -> bool:
        """Whether a method should be run with a preconditioner."""
        if not who.takes_M or self.named_preconditioners or who.method is None:
            return who.takes_M
        return recipe.name not in (_UNSYMMETRIC if who.method.hermitian else _SYMMETRIC)


def _is_all(entries: OneOrMore[MethodEntry | PreconditionerEntry]) -> bool:
    return isinstance(entries, str) and entries == "all"


class Schedule:
    """The runs to make on one problem, in a round for each preconditioner."""

    def __init__(self, case: Case, entries: Entries) -> None:
        self.case, self._entries = case, entries
        self._skipped: dict[str, None] = {}
        methods = [w for w in entries.methods if entries.wants(w, case.traits) and self._applies(w)]
        plain = [who for who in methods if not who.takes_M]
        self.rounds = [(Preconditioning(None, None, ""), plain)]
        for recipe in filter(self._applies, entries.recipes):
            self.rounds.append((recipe, [who for who in methods if entries.pairs(who, recipe)]))

    @property
    def problem(self) -> ProblemSummary:
        return dataclasses.replace(self.case.problem, skipped=tuple(self._skipped))

    def _applies(self, entry: Contestant | Preconditioning) -> bool:
        if objection := entry.objection(self.case.traits):
            self._skip(entry, objection)
        return objection is None

    def _skip(self, entry: Contestant | Preconditioning, why: object) -> None:
        entries = self._entries
        if (
            entries.named_methods
            if isinstance(entry, Contestant)
            else entries.named_preconditioners
        ):
            self._skipped[f"{entry.label} {why}"] = None

    def run(self, race: Race, bar: tqdm) -> Iterator[Run]:
        """Make the runs, and count them on `bar`."""
        for recipe, entrants in self.rounds:
            if entrants:
                done = bar.n + len(entrants)
                yield from self._round(race, recipe, entrants, bar)
                bar.update(done - bar.n)

    def _round(
        self, race: Race, recipe: Preconditioning, entrants: list[Contestant], bar: tqdm
    ) -> Iterator[Run]:
        place = f"{self.case.problem.name}: "
        bar.set_description_str(place + (recipe.label or ""))
        try:
            ready = race.set_up(recipe)
        except NotApplicable as lack:
            self._skip(recipe, lack)
            return
        for who in entrants:
            bar.set_description_str(place + " + ".join(filter(None, (who.label, recipe.label))))
            try:
                yield race.run(who, recipe, ready)
            except NotApplicable as lack:
                self._skip(who, f"with {recipe.label} {lack}" if recipe.label else lack)
            bar.update()
