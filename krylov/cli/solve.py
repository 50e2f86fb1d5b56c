"""Solve a linear system, and verify the answer.

Without RHS, the right-hand side is the one stored with the matrix, or else A @ x for a
random x. A rectangular system gets least squares. No file is written unless the solve converges.
"""

import argparse

import numpy as np

import krylov
from krylov.auto.plan import AUTOMATIC, FACTORIZATIONS
from krylov.auto.traits import Traits
from krylov.cli import files, options
from krylov.cli.failure import failing_afterwards
from krylov.linear.catalog import METHODS
from krylov.linear.define import own_options
from krylov.linear.problem import PRECONDITIONERS
from krylov.linear.result import Result
from krylov.study.clock import Clock
from krylov.study.problem import MADE_UP, description, made_up_system
from krylov.study.text import aligned, printable, timing

EXAMPLES = """
  krylov solve A.mtx.gz b.txt -o x.txt
  krylov solve K.mtx b.csv --xtol 1e-6
  krylov solve A.mtx --method gmres --restart 100 --precond ilu --rtol 1e-10"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("matrix", metavar="MATRIX", help=files.MATRIX_HELP)
    # Not nargs="?", which argparse takes as absent if an option comes first.
    parser.add_argument(
        "b", metavar="[RHS]", help="a file with the right-hand side, or several as columns"
    ).required = False
    parser.add_argument("--rhs", metavar="FILE", help="the same as RHS")
    parser.add_argument(
        "--method",
        choices=(*AUTOMATIC, *FACTORIZATIONS, *METHODS),
        metavar="M",
        help="one of %(choices)s (default: auto, which chooses from the matrix)",
    )
    parser.add_argument(
        "--precond", choices=("none", *PRECONDITIONERS), metavar="P", help="one of %(choices)s"
    )
    parser.add_argument(
        "--restart",
        type=options.count,
        metavar="N",
        help="the steps between restarts, for a method that has them (alone, it means gmres)",
    )
    options.add_stopping(parser)
    parser.add_argument(
        "--xtol",
        type=options.tolerance,
        metavar="X",
        help="go on until the estimated relative error of x is below this",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write x, as .txt, .csv, .mtx, .npy, .npz or .mat"
    )
    files.add_table_options(parser, rhs=True)


def _settle(arguments: argparse.Namespace) -> None:
    """Fill in what one argument implies for another, and refuse those that conflict."""
    if arguments.b is not None and arguments.rhs is not None:
        arguments.misuse("the right-hand side is given twice, as RHS and by --rhs")
    arguments.rhs = arguments.rhs if arguments.b is None else arguments.b
    arguments.method = arguments.method or ("auto" if arguments.restart is None else "gmres")
    if arguments.restart is not None and not _restarts(arguments.method):
        choices = ", ".join(filter(_restarts, METHODS))
        arguments.misuse(f"--restart needs a --method that restarts: {choices}")
    if arguments.precond == "none" and arguments.method in ("auto", "iterative"):
        arguments.misuse("--precond none needs a --method; the automatic ones choose their own")


def _restarts(method: str) -> bool:
    return method in METHODS and any(p.name == "restart" for p in own_options(METHODS[method]))


def run(arguments: argparse.Namespace) -> None:
    _settle(arguments)
    restart = {} if arguments.restart is None else {"restart": arguments.restart}
    files.check_outputs([arguments.output], [arguments.matrix, arguments.rhs])
    files.check_vector_format(arguments.output)
    A = krylov.as_operator(files.read_matrix(arguments.matrix, arguments))
    b = files.read_right_hand_side(A, arguments.matrix, arguments)
    origin = arguments.rhs or "stored with the matrix"
    if b is None:
        b, origin = made_up_system(A)[0], f"{MADE_UP}, since none was given"
    with failing_afterwards():
        with Clock() as clock:
            result = krylov.solve(
                A,
                b,
                method=arguments.method,
                M=None if arguments.precond == "none" else arguments.precond,
                rtol=arguments.rtol,
                xtol=arguments.xtol,
                maxiter=arguments.maxiter,
                progress=arguments.progress,
                **restart,
            )
        rows = [
            ("matrix", f"{printable(arguments.matrix)}: {description(Traits(A))}"),
            ("right-hand side", printable(origin)),
            *_account(result, clock),
        ]
        # Before printing, so that a closed pipe does not cost the answer.
        if arguments.output is not None and result.converged:
            krylov.write_vector(arguments.output, result.x)
            rows.append(("solution", f"written to {printable(arguments.output)}"))
        print(aligned(rows))


def _account(result: Result, clock: Clock) -> list[tuple[str, str]]:
    rows = [("tried", str(attempt)) for attempt in result.attempts if len(result.attempts) > 1]
    why = next((f" ({a.why})" for a in result.attempts[::-1] if a.route == result.method), "")
    residual = np.max(result.relative_residual, initial=0)
    rows += [
        ("method", result.method + why),
        ("iterations", f"{result.iterations:,}"),
        ("time", timing(clock.seconds, clock.compiling)),
        ("true residual", f"{residual:.2e} relative to b"),
    ]
    if result.normal_residual_norm is not None:
        rows.append(("normal residual", f"{np.max(result.normal_residual_norm, initial=0):.2e}"))
    if result.error_estimate is not None:
        error = np.max(result.error_estimate, initial=0)
        rows.append(("estimated error", f"{error:.1e} relative to x"))
    return [*rows, ("outcome", str(result.reason))]
