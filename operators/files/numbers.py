"""Numbers in text, read strictly, rounded correctly and traced to their lines.

SciPy's Matrix Market reader would stop at the first character that it does not know (1.5D+02 is
1.5, and 1,5 is 1), skip surplus numbers, and crash on a NUL.
"""

import re
from dataclasses import dataclass

import numpy as np

from operators.files import scanner
from operators.files.faults import BadFileError, quoted
from operators.files.scanner import DEFERRED, EXPONENT, Pieces

_PIECE = 1 << 18
_PARTS = re.compile(rb"([+-]?[\d.]+)[deDE]?([+-]?\d+)?")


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
        indices = np.empty(len(values), np.int32 if limit < 2**31 else np.int64)
        if scanner.to_indices(len(values), self.values, (first, step, limit), indices):
            inside = (values >= 1) & (values <= limit)
            self.require(inside, f"{what} {{}} is outside the range 1 to {limit}", first, step)
            self.require(indices + 1 == values, f"{what} {{}} is not a whole number", first, step)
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
        exponents = self.spellings[::-step] & EXPONENT if text[-1:].strip() else np.empty(0)
        if len(exponents) > 3 and exponents[1:].all() and not exponents[0]:
            raise BadFileError(
                "the file seems truncated within its last number; if not, end it with a new line",
                self.line_of(len(self.values) - 1),
            )


def read_numbers(text: bytes, start: int = 0, lines: np.ndarray | None = None) -> Numbers:
    """All of ``text[start:]``, which may hold finite numbers, blanks and comments.

    `lines` gives the number in the file of each line, if `text` is not the file itself.
    """
    ended = text if text[-1:].isspace() else text + b" "
    body, starts = np.frombuffer(ended, np.uint8), [start]
    while starts[-1] < len(ended):
        starts.append(ended.find(b"\n", starts[-1] + _PIECE) + 1 or len(ended))
    size = len(starts) - 1
    pieces = Pieces(np.array(starts, np.int64), *np.zeros((4, size + 1), np.int64))
    scanner.count.chunked(size, 1, body, pieces)
    for totals in (pieces.lines, pieces.places):
        np.cumsum(totals, out=totals)
    values, spellings = np.empty(pieces.places[-1]), np.empty(pieces.places[-1], np.uint8)
    counts, first = np.zeros(pieces.lines[-1] + 1, np.int32), text.count(b"\n", 0, start) + 1
    numbering = range(first, first + len(counts)) if lines is None else lines
    scanner.scan.chunked(
        size, 1, body, pieces, scanner.powers_of_ten(), (values, spellings, counts)
    )
    for fault in pieces.faults[:-1][pieces.faults[:-1] >= 0][:1]:
        word = text[fault : fault + 80].split()[0]
        line = numbering[text.count(b"\n", start, fault)]
        raise BadFileError(_complaint(word, int(fault) + len(word) == len(text)), line)
    if pieces.found.sum() < len(values):  # the words of comments were counted too
        used = [slice(at, at + n) for at, n in zip(pieces.places, pieces.found, strict=True)]
        values, spellings = (
            np.concatenate([a[part] for part in used]) for a in (values, spellings)
        )
    numbers = Numbers(values, spellings, counts, numbering)
    if spellings.max(initial=0) >= DEFERRED:
        deferred = np.flatnonzero(spellings >= DEFERRED)
        values[deferred] = [_value_at(text, int(offset)) for offset in values[deferred]]
        spellings[deferred] -= DEFERRED
        numbers.require(np.isfinite(values), "a number is too large for double precision")
    return numbers


def _value_at(text: bytes, offset: int) -> float:
    """A number that is extreme in size, or all but halfway between two floats."""
    parts = _PARTS.match(text, offset)
    assert parts is not None
    return float(parts[1] + b"e" + (parts[2] or b"0"))


def _complaint(word: bytes, at_end: bool) -> str:
    if re.fullmatch(rb"(?i)[+-]?(nan|inf|infinity)", word):
        return f"{quoted(word)} is not finite"
    if b"," in word:
        return f"{quoted(word)} has a comma; write decimal points, and blanks between numbers"
    return f"{quoted(word)} is not a number" + "; is the file truncated?" * at_end
