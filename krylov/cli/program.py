"""Parses the command line, and turns every failure into one line and an exit status."""

import argparse
import contextlib
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import krylov
from krylov.study.text import cause_of, printable, was_interrupted

COMMANDS = ("solve", "eigs", "compare", "info", "run", "warmup")
FAILED, MISUSED, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=layout, allow_abbrev=False, **settings)
        # Or the value in "--sigma -1e-3" would pass for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(MISUSED, f"{self.prog}: {printable(message)}; see '{self.prog} --help'\n")


def _parser(names: Sequence[str] = COMMANDS) -> _Parser:
    parser = _Parser(
        prog="krylov",
        description="Solve, study and describe the matrices in files.",
        epilog="'krylov COMMAND --help' tells more. Exit status: 0 for success, 1 for a failure\n"
        "(no convergence included), 2 for a wrong command line.",
    )
    parser.add_argument("--version", action="version", version=f"krylov {krylov.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in names:
        module = importlib.import_module(f"krylov.cli.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(
            name, help=summary, description=module.__doc__, epilog=f"examples:{module.EXAMPLES}"
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run, misuse=command.error)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if list(sys.argv[1:] if argv is None else argv)[:1] == ["run"]:
        # A script keeps its own streams, warnings and errors, and waits for no other command.
        return _run(argv, ["run"])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _one_line_notices():
            status = _run(argv)
            print(end="", flush=True)
        return status
    except BrokenPipeError:
        _drop_output()
        return _fail("the output was closed before all of it was written", PIPE_CLOSED)
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("KRYLOV_TRACEBACK"):
            raise
        try:
            print(end="", flush=True)
        except OSError:
            _drop_output()
        if was_interrupted(error):
            return _fail("interrupted", INTERRUPTED)
        return _fail(cause_of(error), FAILED)


def _run(argv: Sequence[str] | None, names: Sequence[str] = COMMANDS) -> int:
    try:
        arguments = _parser(names).parse_args(argv)
        arguments.run(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _fail(cause: str, status: int) -> int:
    with contextlib.suppress(OSError):
        print(f"krylov: {cause}", file=sys.stderr, flush=True)
    return status


def _drop_output() -> None:
    """Keep the interpreter from failing again when it flushes on exit."""
    with contextlib.suppress(OSError), open(os.devnull, "w") as sink:
        os.dup2(sink.fileno(), sys.stdout.fileno())


@contextlib.contextmanager
def _one_line_notices() -> Iterator[None]:
    """Print warnings without their source line, and honour a Ctrl-C that lands in a callback."""

    def show(message: Warning | str, *where: object, **more: object) -> None:
        assert isinstance(message, Warning)  # `warnings.warn` has made one of any text
        print(f"krylov: warning: {cause_of(message)}", file=sys.stderr)

    def unraisable(event: "sys.UnraisableHookArgs") -> None:
        if isinstance(event.exc_value, KeyboardInterrupt):  # the compiler's callbacks swallow it
            os._exit(_fail("interrupted", INTERRUPTED))
        usual(event)

    usual, sys.unraisablehook = sys.unraisablehook, unraisable
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = show
            yield
    finally:
        sys.unraisablehook = usual
