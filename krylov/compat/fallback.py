"""The rule of the drop-in: a call that works in SciPy works here."""

import functools
import traceback
from collections.abc import Callable
from types import FrameType
from typing import ParamSpec, TypeVar

import numpy as np
import scipy.sparse.linalg

import decomp.sparse.scipy_splu  # noqa: F401
from krylov.compat.serial import require_serial
from operators.errors import _PACKAGE_FOLDERS

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_HELPERS = ("numpy.", "numba.", "contextlib.", "functools.", "warnings.")
_SCIPY_HELPERS = ("scipy.sparse.", "scipy.linalg.", "scipy._lib.")

SCIPY = dict(vars(scipy.sparse.linalg))
"""SciPy's functions by name, taken now: a program may bind ours in their place."""

SMALL = 200
"""Up to this many unknowns, our set-up and compiling would outweigh the work."""


def is_ours(frame: FrameType) -> bool:
    """Whether `frame` runs code of this library."""
    return frame.f_code.co_filename.startswith(_PACKAGE_FOLDERS)


def is_within(frame: FrameType, packages: tuple[str, ...]) -> bool:
    """Whether `frame` runs code of one of these packages, whose names end in a dot."""
    return f"{frame.f_globals.get('__name__')}.".startswith(packages)


def is_small(A: object) -> bool:
    """Whether `A` has the shape of a small matrix."""
    shape: tuple[int, ...] = getattr(A, "shape", ())
    return len(shape) == 2 and 0 < shape[0] <= SMALL and 0 < shape[1] <= SMALL


def comes_from_the_user(error: Exception) -> bool:
    """Whether a callback or a product of the user's raised it, which must not run again."""
    return not all(
        is_ours(frame) or is_within(frame, _HELPERS + _SCIPY_HELPERS)
        for frame, _ in traceback.walk_tb(error.__traceback__)
    )


def _is_numerical(error: Exception) -> bool:
    return isinstance(error, RuntimeError | np.linalg.LinAlgError)


def drop_in(
    small: Callable[..., object] | None = None, checked: Callable[..., object] | None = None
) -> Callable[[Callable[Arguments, Answer]], Callable[Arguments, Answer]]:
    """Give our function a route for small problems before it, and SciPy's function after it.

    `small` gets SciPy's function and the arguments, and returns the answer, or None to pass.
    SciPy's function gets the calls that ours refuses, through `checked` if that is given. If it
    refuses too, our error stands, unless only SciPy's is of a type that callers catch.
    """

    def decorate(ours: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
        theirs = SCIPY.get(ours.__name__)
        first: Callable[..., Answer | None] | None = small and functools.partial(small, theirs)  # type: ignore[assignment]
        last: Callable[..., Answer] = functools.partial(checked, theirs) if checked else theirs  # type: ignore[assignment]

        @functools.wraps(ours)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
            require_serial(arguments[0] if arguments else keywords.get("A"))
            try:
                if first and (answer := first(*arguments, **keywords)) is not None:
                    return answer
            except Exception as error:
                if comes_from_the_user(error) or isinstance(error, Warning):
                    raise
            try:
                return ours(*arguments, **keywords)
            except Exception as refusal:
                if comes_from_the_user(refusal) or isinstance(refusal, Warning) or not theirs:
                    raise
                try:
                    return last(*arguments, **keywords)
                except Exception as error:
                    caught = _is_numerical(error) and not _is_numerical(refusal)
                    if caught or comes_from_the_user(error):
                        raise
                raise

        return call

    return decorate
