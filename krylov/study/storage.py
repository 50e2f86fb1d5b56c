"""A study as CSV, and as JSON that can be read again."""

import csv
import dataclasses
import io
import json
import math
import os
import unicodedata
from collections.abc import Callable
from pathlib import Path
from types import EllipsisType
from typing import Any

import numpy as np

from krylov.study.findings import Findings
from krylov.study.run import ProblemSummary, Run, Trace
from krylov.study.text import printable

Json = dict[str, "Json"] | list["Json"] | str | float | None

FORMAT = 1

_COLUMNS = (
    *("problem", "method", "preconditioner", "converged", "outcome", "detail", "seconds"),
    *("setup_seconds", "solve_seconds", "iterations", "matvecs", "residual", "error", "code"),
)


def as_csv(study: Findings) -> str:
    """A row for each run, in the order of the ranking."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(_COLUMNS)
    writer.writerows([_cell(getattr(run, name)) for name in _COLUMNS] for run in study.runs)
    return text.getvalue()


def _cell(value: str | float | None) -> object:
    if not isinstance(value, str):
        return _plain(value)
    formula = unicodedata.normalize("NFKC", value).lstrip().startswith(("=", "+", "-", "@"))
    return "'" * formula + value


def as_json(study: Findings) -> str:
    """The whole study, with null for every number that is not finite."""
    document = {
        "format": FORMAT,
        "machine": study.machine,
        "budget": study.budget,
        "problems": study.problems,
        "runs": study.runs,
    }
    return json.dumps(_plain(document), allow_nan=False) + "\n"


def _plain(value: object) -> object:
    if dataclasses.is_dataclass(value):
        value = vars(value)
    elif isinstance(value, Trace):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | np.ndarray):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_json(path: str | os.PathLike[str]) -> tuple[list[ProblemSummary], list[Run], float, str]:
    """The arguments of the `Study` in a file."""
    content = Path(path).expanduser().read_bytes()
    try:
        document = json.loads(content)
        number = _typed(_typed(document, dict)["format"], int)
        if number <= FORMAT:
            return _first_format(document)
    except KeyError as error:
        raise ValueError(f"{path} is not a saved study: it lacks {error}") from None
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise ValueError(f"{path} is not a saved study, or is damaged: {error}") from None
    raise ValueError(
        f"{path} has format {number}, but this release reads formats up to {FORMAT}; "
        "upgrade krylov-solvers"
    )


def _first_format(document: dict[str, Any]) -> tuple[list[ProblemSummary], list[Run], float, str]:
    problems = [
        ProblemSummary(
            **{key: _text(item[key]) for key in ("name", "description", "right_hand_side")},
            rtol=_amount(item["rtol"]),
            skipped=tuple(map(_text, _typed(item["skipped"], list))),
        )
        for item in document["problems"]
    ]
    runs = [_run(item) for item in document["runs"]]
    if not problems or {run.problem for run in runs} - {problem.name for problem in problems}:
        raise ValueError("its runs and problems do not match")
    return problems, runs, _amount(document["budget"]), _text(document["machine"])


def _run(item: dict[str, Any]) -> Run:
    def fields(
        convert: Callable[[Json], object], *keys: str, absent: float | EllipsisType | None = ...
    ) -> dict[str, Any]:
        return {
            k: absent if item[k] is None and absent is not ... else convert(item[k]) for k in keys
        }

    samples = np.array([item["trace"][name] for name in Trace._fields], float)
    if samples.ndim != 2:
        raise ValueError("a trace must hold lists of numbers")
    return Run(
        **fields(_text, "problem", "method", "outcome", "detail", "code"),
        **fields(_text, "preconditioner", absent=None),
        **fields(lambda count: _typed(count, int), "iterations", "matvecs", absent=None),
        **fields(_amount, "setup_seconds", "solve_seconds"),
        **fields(_amount, "residual", "error", absent=math.nan),
        trace=Trace(*samples),
    )


def _typed(value: Json, *kinds: type) -> Any:
    if type(value) not in kinds:
        raise TypeError(f"expected {kinds[0].__name__}, found {value!r:.40}")
    return value


def _text(value: Json) -> str:
    return printable(_typed(value, str))


def _amount(value: Json) -> float:
    if not 0 <= (number := _typed(value, float, int)) < math.inf:
        raise ValueError(f"expected a finite number that is not negative, found {value}")
    return float(number)
