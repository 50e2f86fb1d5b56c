"""The errors and warnings that all packages share.

Input of the wrong shape or value raises plain `ValueError`, and of the wrong kind `TypeError`.
"""

import contextvars
import os
import sys
import warnings
from pathlib import Path

from numpy.linalg import LinAlgError


class NoEntriesError(TypeError):
    """A method needs the entries of an operator that can only be applied."""


class NoAdjointError(TypeError, NotImplementedError):
    """A method needs the conjugate transpose of an operator that has none."""


class TooLargeError(MemoryError):
    """A result would not fit in memory, and was refused before any allocation."""


class _PivotError(LinAlgError):
    def __init__(self, message: str, index: int | None = None) -> None:
        super().__init__(message)
        self.index = index


class SingularMatrixError(_PivotError):
    """The matrix is singular; `index` is the row or column that showed it, if one did."""


class NotPositiveDefiniteError(_PivotError):
    """The matrix is not positive definite; `index` is the row that showed it, if one did."""


class ConvergenceWarning(RuntimeWarning):
    """An iteration ended without meeting its tolerance."""


class AccuracyWarning(RuntimeWarning):
    """A direct method's answer is less accurate than its precision should allow."""


_PACKAGE_FOLDERS = tuple(
    f"{Path(__file__).parents[1] / name}{os.sep}"
    for name in ("operators", "reorder", "decomp", "precond", "krylov")
)


held_warnings: contextvars.ContextVar[list | None] = contextvars.ContextVar("held", default=None)
"""While this is a list, warnings go there, so that one MPI rank can issue those of all."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's line, however deep the call."""
    if (held := held_warnings.get()) is not None:
        held.append((message, category))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
