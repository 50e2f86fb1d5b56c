"""Text for people: safe names, one-line causes, times and aligned columns."""

import unicodedata
from collections.abc import Container, Sequence

_UNPRINTABLE = ("Cc", "Cs", "Zl", "Zp")
_SELF_EXPLAINING = (ValueError, TypeError, MemoryError, ImportError, Warning)


def printable(text: object) -> str:
    """`text` on one line, with escapes for control characters and undecodable bytes."""
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in _UNPRINTABLE else letter
        for letter in str(text)
    )


def cause_of(error: BaseException) -> str:
    """What went wrong, on one line."""
    message = printable(" ".join(str(error).split()))
    if isinstance(error, OSError) and error.strerror:
        place = "" if error.filename is None else f"{error.filename}: "
        return printable(place + error.strerror)
    if message and isinstance(error, _SELF_EXPLAINING):
        return message
    return type(error).__name__ + f": {message}" * bool(message)


def was_interrupted(error: BaseException | None) -> bool:
    """Whether Ctrl-C is behind `error`; compiled code can wrap it in another exception."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def duration(seconds: float) -> str:
    """A time, to about three digits."""
    value, unit = (seconds * 1e3, "ms") if seconds < 0.9995 else (seconds, "s")
    return f"{value:.{2 if value < 9.995 else 1 if value < 99.95 else 0}f} {unit}"


def aligned(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> str:
    """Rows of cells as lines; the columns numbered in `right` are set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if j in right else cell.ljust(width)
            for j, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def timing(seconds: float, compiling: float) -> str:
    """A time, and the compiler's apart from it."""
    return f"{duration(seconds)}, and {duration(compiling)} to compile or load kernels"
