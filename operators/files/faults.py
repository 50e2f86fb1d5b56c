"""What can be wrong with a file, and the limits on what its header may claim."""

import contextlib
from collections.abc import Iterator

from operators.errors import TooLargeError
from operators.runtime.memory import require_memory

MOST_ROWS = 10**9
MOST_ENTRIES = 10**11


class BadFileError(ValueError):
    """A file is damaged, ambiguous or of an unknown kind."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")


class NotInFileError(BadFileError):
    """A sound file does not hold what was asked for."""


class BeyondLimitsError(BadFileError):
    """A header claims sizes that no real matrix has."""


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Put the name of a file, or of a part of one, before the message of an error."""
    try:
        yield
    except (BadFileError, TooLargeError) as error:
        error.args = (f"{place}: {error}",)
        raise


@contextlib.contextmanager
def blaming(kind: str) -> Iterator[None]:
    """Report whatever another library's reader raises as a fault in the file."""
    try:
        yield
    except (BadFileError, MemoryError):
        raise
    except Exception as error:  # given damaged bytes, they fail in every possible way
        raise BadFileError(f"the {kind} is damaged or truncated ({error})") from error


def require_within_limits(rows: int, columns: int, entries: int, line: int | None = None) -> None:
    """Refuse sizes that no real matrix has, before anything is allocated for them."""
    claims = (("rows", rows), ("columns", columns), ("entries", entries))
    for (what, size), limit in zip(claims, (MOST_ROWS, MOST_ROWS, MOST_ENTRIES), strict=True):
        if size < 0:
            raise BadFileError(f"the header claims a negative number of {what}, {size}", line)
        if size > limit:
            cause = f"the header claims {size:,} {what}; the limit is {limit:,}"
            raise BeyondLimitsError(cause, line)
    # Entries take room in the file as well, but empty rows take none.
    require_memory(16 * rows, f"a matrix of {rows:,} rows", "check the sizes in the header")


def quoted(text: bytes) -> str:
    """A short piece of a file, made safe to print."""
    shown = text.strip().decode("utf-8", "replace")
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")
