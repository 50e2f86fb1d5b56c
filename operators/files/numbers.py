"""Numbers in text, read strictly and traced to their lines.

SciPy's Matrix Market reader converts digits fast and rounds correctly, but it stops at the
first character that it does not know (1.5D+02 is 1.5, and 1,5 is 1), skips surplus numbers,
and crashes on a NUL or on anything after the last number. So it sees only what `scan` wrote.
"""

import io
import re
from dataclasses import dataclass

import numpy as np
import scipy.io

from operators.files.faults import BadFileError, quoted
from operators.files.scanner import EXPONENT, scan

_HEADER = b"%%%%MatrixMarket matrix array real general\n%20d 1\n"


@dataclass
class Numbers:
    """The numbers in a text, with how each was spelled and how many each line has."""

    values: np.ndarray
    spellings: np.ndarray
    counts: np.ndarray
    lines: np.ndarray | range
    """The number in the file of each line."""

    def line_of(self, index: int) -> int:
        """The line on which ``values[index]`` stands."""
        return int(self.lines[int(np.searchsorted(self.counts.cumsum(), index, side="right"))])

    def require(self, sound: np.ndarray, cause: str, first: int = 0, step: int = 1) -> None:
        """Raise an error at the first of ``values[first::step]`` that is not `sound`."""
        if not sound.all():
            index = first + step * int(sound.argmin())
            raise BadFileError(cause.format(f"{self.values[index]:.16g}"), self.line_of(index))

    def indices(self, what: str, limit: int, first: int = 0, step: int = 1) -> np.ndarray:
        """``values[first::step]`` counted from 0, given that they run from 1 to `limit`."""
        values = self.values[first::step]
        inside = (values >= 1) & (values <= limit)
        self.require(inside, f"{what} {{}} is outside the range 1 to {limit}", first, step)
        indices: np.ndarray = values.astype(np.int32 if limit < 2**31 else np.int64)
        self.require(indices == values, f"{what} {{}} is not a whole number", first, step)
        indices -= 1
        return indices

    def require_width(self, width: int, expected: str) -> None:
        """Raise an error unless every line has `width` numbers or none."""
        if (odd := np.flatnonzero((self.counts != width) & (self.counts != 0))).size:
            k = int(odd[0])
            short = self.counts[k] < width and not self.counts[k + 1 :].any()
            cause = f"expected {expected}, but found {self.counts[k]}"
            raise BadFileError(cause + "; is the file truncated?" * bool(short), self.lines[k])

    def require_whole_ending(self, text: bytes, step: int) -> None:
        """Refuse a last number that ends the file without the exponent that all above have."""
        exponents = self.spellings[::-step] & EXPONENT
        if len(exponents) > 3 and text[-1:].strip() and exponents[1:].all() and not exponents[0]:
            raise BadFileError(
                "the file seems truncated within its last number; if not, end it with a new line",
                self.line_of(len(self.values) - 1),
            )


def read_numbers(text: bytes, start: int = 0, lines: np.ndarray | None = None) -> Numbers:
    """All of ``text[start:]``, which may hold finite numbers, blanks and comments.

    `lines` gives the number in the file of each line, if `text` is not the file itself.
    """
    body = np.frombuffer(text, np.uint8)[start:]
    first, size = text.count(b"\n", 0, start) + 1, text.count(b"\n", start) + 1
    numbering = range(first, first + size) if lines is None else lines
    counts, spellings = np.zeros(size, np.int64), np.empty(len(body) // 2 + 1, np.uint8)
    begin = len(_HEADER % 0)
    out = np.empty(begin + len(body) + len(body) // 4 + 4, np.uint8)  # "1e1 " gains a sign
    end, fault = scan(body, out, begin, counts, spellings)
    if fault >= 0:
        word = text[start + fault : start + fault + 80].split()[0]
        at_end = start + fault + len(word) == len(text)
        line = numbering[text.count(b"\n", start, start + fault)]
        raise BadFileError(_complaint(word, at_end), line)
    total = int(counts.sum())
    out[:begin] = np.frombuffer(_HEADER % total, np.uint8)
    stream = io.BytesIO(out[:end].tobytes())
    del out
    values = scipy.io.mmread(stream).ravel() if total else np.empty(0)
    numbers = Numbers(values, spellings[:total], counts, numbering)
    numbers.require(np.isfinite(values), "a number is too large for double precision")
    return numbers


def _complaint(word: bytes, at_end: bool) -> str:
    if re.fullmatch(rb"(?i)[+-]?(nan|inf|infinity)", word):
        return f"{quoted(word)} is not finite"
    if b"," in word:
        return f"{quoted(word)} has a comma; write decimal points, and blanks between numbers"
    return f"{quoted(word)} is not a number" + "; is the file truncated?" * at_end
