"""The ``krylov`` command."""

from krylov.cli.program import main

__all__ = ["main"]
