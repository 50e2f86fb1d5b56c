"""Run an unchanged Python script with our solvers in place of SciPy's.

The script gets its arguments, and keeps its own output, errors and exit status. Options for this
command go before the script's name.
"""

import argparse
import atexit
import os
import runpy
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

import krylov

if TYPE_CHECKING:
    from krylov.compat.installation import Usage

EXAMPLES = """
  krylov run simulate.py --steps 100
  krylov run --stats simulate.py"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--stats",
        action="store_true",
        help="at the end, print each solver's calls and time on standard error",
    )
    parser.add_argument(
        "line", metavar="SCRIPT [ARGS]", nargs=argparse.REMAINDER, help="as for python"
    )


def _table(usage: Mapping[str, "Usage"]) -> str:
    if not usage:
        return "krylov: the script called no solver"
    rows = sorted(usage.items(), key=lambda item: -item[1].seconds)
    lines = [f"{name:21}{calls:9,}{seconds:11.3f}" for name, (calls, seconds) in rows]
    return "\n".join([f"{'solver':21}{'calls':>9}{'seconds':>11}", *lines])


def run(arguments: argparse.Namespace) -> None:
    line = arguments.line[1:] if arguments.line[:1] == ["--"] else arguments.line
    if not line:
        arguments.misuse("name the script to run")
    script = line[0]
    if not os.path.exists(script):
        arguments.misuse(f"there is no script {script}")
    # It stays installed for the script's threads and exit handlers, which the table waits for.
    installed = krylov.compat.install()
    if arguments.stats:
        atexit.register(lambda: print(_table(installed.usage), file=sys.stderr))
    sys.argv = line
    if not sys.flags.safe_path:  # the first entry is our own launcher's folder
        sys.path[0] = os.path.dirname(os.path.realpath(script))
    try:
        runpy.run_path(script, run_name="__main__")
    except SystemExit as stop:
        if stop.code is None or isinstance(stop.code, int):
            raise
        print(stop.code, file=sys.stderr)
        raise SystemExit(1) from None
    except Exception as error:
        trace = error.__traceback__
        while trace and trace.tb_frame.f_globals.get("__name__") in (__name__, "runpy"):
            trace = trace.tb_next
        sys.excepthook(type(error), error.with_traceback(trace), trace)
        raise SystemExit(1) from None
