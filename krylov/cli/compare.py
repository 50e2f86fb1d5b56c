"""Rank methods and preconditioners by their time on one or more matrices.

Every answer is judged by its recomputed residual, and compiling is not timed. Without --rhs, the
right-hand side is the one stored with the matrix, or else A @ x for a random x. Among several
files, one that cannot be read is left out, and the command fails after it has studied the rest.
"""

import argparse
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import krylov
from krylov.cli import files, options
from krylov.figures import require_matplotlib
from krylov.linear.problem import PRECONDITIONERS
from krylov.study import plots
from krylov.study.comparison import compare
from krylov.study.contestants import METHOD_NAMES
from krylov.study.study import Study
from krylov.study.text import cause_of
from operators.types import MatrixLike, VectorLike

EXAMPLES = """
  krylov compare A.mtx.gz
  krylov compare A.mtx --method cg,scipy.cg --precond none,ic,amg --plot curves.png
  krylov compare matrices/*.mtx --budget 2 --json study.json --report study.html
  krylov compare --load study.json --csv study.csv"""


def _names(choices: Sequence[str]) -> Callable[[str], list[str]]:
    def split(text: str) -> list[str]:
        names = [name.strip() for name in text.split(",")]
        for name in names:
            if name not in (*choices, "all"):
                raise argparse.ArgumentTypeError(f"{name!r} is none of {', '.join(choices)}, all")
        return names

    return split


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("matrices", nargs="*", metavar="MATRIX", help=files.MATRIX_HELP)
    parser.add_argument("--rhs", metavar="FILE", help="the right-hand side, for a single matrix")
    parser.add_argument("--solution", metavar="FILE", help="its exact x, so that errors are shown")
    for flag, letter, choices in (
        ("--method", "M", METHOD_NAMES),
        ("--precond", "P", ("none", *PRECONDITIONERS)),
    ):
        parser.add_argument(
            flag,
            type=_names(choices),
            action="extend",
            metavar=f"{letter},...",
            help=f"all, or some of {', '.join(choices)} (default: the usual ones)",
        )
    parser.add_argument(
        "--budget",
        type=options.seconds,
        default=5.0,
        metavar="SECONDS",
        help="the time for each run (default: %(default)g)",
    )
    options.add_stopping(parser)
    parser.add_argument("--load", metavar="FILE", help="show a study saved by --json; run nothing")
    output = parser.add_argument_group("output files")
    output.add_argument("--csv", metavar="FILE", help="a row for each run")
    output.add_argument("--json", metavar="FILE", help="everything, to load again")
    output.add_argument("--report", metavar="FILE", help="an HTML page with tables and plots")
    output.add_argument(
        "--plot",
        metavar="FILE",
        help="the convergence curves, or for several matrices the performance profiles, "
        "as .png, .svg or .pdf",
    )
    files.add_table_options(parser, rhs=True)


def run(arguments: argparse.Namespace) -> None:
    _check(arguments)
    unread: list[str] = []
    study = Study.from_json(arguments.load) if arguments.load else _study(arguments, unread)
    try:  # before printing, so that a closed pipe does not cost the study
        _save(study, arguments)
    finally:
        print(study)
    if unread:
        raise ValueError(f"could not read {', '.join(unread)}")
    if study.winner is None:
        raise ValueError("no run converged")


def _check(arguments: argparse.Namespace) -> None:
    vectors = [arguments.rhs, arguments.solution]
    settings = [arguments.method, arguments.precond, arguments.rtol, arguments.maxiter]
    if bool(arguments.load) == bool(arguments.matrices):
        arguments.misuse("give either MATRIX files or --load")
    if arguments.load and any(value is not None for value in vectors + settings):
        arguments.misuse("--load runs nothing, and takes only the options for output files")
    if len(arguments.matrices) > 1 and any(vectors):
        arguments.misuse("--rhs and --solution go with a single MATRIX")
    if any("all" in names and len(names) > 1 for names in settings[:2] if names):
        arguments.misuse("'all' cannot be combined with other names")
    outputs = [arguments.csv, arguments.json, arguments.report, arguments.plot]
    files.check_outputs(outputs, [*arguments.matrices, *vectors, arguments.load])
    files.check_picture_format(arguments.plot)
    if arguments.report is not None:
        require_matplotlib()


def _study(arguments: argparse.Namespace, unread: list[str]) -> Study:
    paths = list(dict.fromkeys(arguments.matrices))
    short = len({Path(path).name for path in paths}) == len(paths)
    A: dict[str, MatrixLike] = {}
    b: dict[str, VectorLike | None] = {}
    for path in paths:
        name = Path(path).name if short else path
        try:
            matrix = files.read_matrix(path, arguments)
            rhs = files.read_right_hand_side(matrix, path, arguments)
        except (OSError, ValueError, MemoryError) as error:
            unread.append(path)
            if len(unread) == len(paths):
                raise
            warnings.warn(cause_of(error), stacklevel=1)
            continue
        if rhs is not None and rhs.ndim == 2:
            warnings.warn(f"{name}: only the first right-hand side is studied", stacklevel=1)
            rhs = rhs[:, 0]
        A[name], b[name] = matrix, rhs
    solution = arguments.solution and dict.fromkeys(A, krylov.read_vector(arguments.solution))
    return compare(
        A,
        b,
        methods="all" if arguments.method == ["all"] else arguments.method,
        preconditioners="all" if arguments.precond == ["all"] else arguments.precond,
        solution=solution,
        rtol=arguments.rtol,
        maxiter=arguments.maxiter,
        budget=arguments.budget,
        progress=arguments.progress,
    )


def _save(study: Study, arguments: argparse.Namespace) -> None:
    if arguments.json is not None:
        study.to_json(arguments.json)
    if arguments.csv is not None:
        study.to_csv(arguments.csv)
    if arguments.report is not None:
        study.to_html(arguments.report)
    if arguments.plot is None:
        return
    if len(study.problems) > 1:
        figure = plots.profiles(study.profile(), "time", plots.TOP, pyplot=False)
    else:
        figure = plots.convergence(study.problems[0], study.runs, None, plots.TOP, pyplot=False)
    files.write_picture(arguments.plot, figure)
