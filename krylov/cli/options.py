"""The options that several commands share."""

import argparse
import math
import sys

from operators.core.checks import as_count, as_tolerance


def tolerance(text: str) -> float:
    """A finite number that is not negative."""
    return as_tolerance(text, "tolerance")


def seconds(text: str) -> float:
    """A finite positive number."""
    if not (value := tolerance(text)):
        raise ValueError(text)
    return value


def count(text: str) -> int:
    """A whole number from 1, also in the form 1e4."""
    value = float(text)
    if not (math.isfinite(value) and value.is_integer()):
        raise ValueError(text)
    return as_count(value, "count", least=1)


def add_stopping(parser: argparse.ArgumentParser) -> None:
    """Add --rtol, --maxiter and --progress."""
    parser.add_argument(
        "--rtol",
        type=tolerance,
        metavar="R",
        help="the relative residual to reach (default: 1e-8, or 1e-5 in single precision)",
    )
    parser.add_argument("--maxiter", type=count, metavar="N", help="the most steps to take")
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        default=sys.stderr is not None and sys.stderr.isatty(),
        help="show a bar on standard error (default: if that is a terminal)",
    )
