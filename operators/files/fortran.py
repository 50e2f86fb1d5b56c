"""Numbers in fixed columns, as a Fortran format lays them out."""

import re
from dataclasses import dataclass

import numpy as np

from operators.files.faults import BadFileError, quoted
from operators.files.numbers import Numbers, read_numbers
from operators.files.scanner import EXPONENT, POINT

_FORMAT = re.compile(
    rb"\((?:(?P<scale>[+-]?\d{1,2})P,?)?(?P<repeat>[1-9]\d{0,3})?"
    rb"\(?(?:(?P<inner_scale>[+-]?\d{1,2})P,?)?(?:(?P<skip>\d{1,2})X,)?"
    rb"(?P<letter>[IFDG]|E[SN]?)(?P<width>[1-9]\d{0,2})(?:\.(?P<decimals>\d{1,2}))?(?:E\d)?\)?\)"
)


@dataclass(frozen=True)
class Format:
    """A format of one repeated field, such as (16I5) or (1P,5D16.9)."""

    repeat: int
    letter: bytes
    width: int
    decimals: int
    scale: int


def read_format(text: bytes, line: int) -> Format:
    """Parse a format."""
    match = _FORMAT.fullmatch(b"".join(text.upper().split()))
    if not match:
        cause = f"{quoted(text)} is not a Fortran format like (16I5) or (1P,4E20.12)"
        raise BadFileError(cause, line)
    return Format(
        repeat=int(match["repeat"] or 1),
        letter=match["letter"],
        width=int(match["width"]) + int(match["skip"] or 0),
        decimals=0 if match["letter"] == b"I" else int(match["decimals"] or 0),
        scale=int(match["scale"] or match["inner_scale"] or 0),
    )


class Cards:
    """The lines of a text that are not blank, to be read in turn."""

    def __init__(self, text: bytes) -> None:
        lines = text.split(b"\n")
        self._numbering = np.flatnonzero([bool(line.strip()) for line in lines]) + 1
        self._lines = [lines[number - 1] for number in self._numbering.tolist()]
        self._unfinished = bool(lines[-1].strip())
        self._next = 0

    @property
    def line(self) -> int:
        """The number of the line that was read last."""
        return int(self._numbering[self._next - 1])

    def take(self, count: int, what: str) -> list[bytes]:
        """The next `count` lines."""
        if self._next + count > len(self._lines):
            raise BadFileError(f"the file is truncated: it ends in the {what}", self._numbering[-1])
        self._next += count
        return self._lines[self._next - count : self._next]

    def require_end(self) -> None:
        """Raise an error if more numbers follow."""
        if self._next < len(self._lines) and re.match(rb"\s*[-+.\d]", self._lines[self._next]):
            cause = "the file goes on after all that its header promises"
            raise BadFileError(cause, self._numbering[self._next])

    def read(self, count: int, layout: Format, what: str) -> Numbers:
        """The next `count` numbers, which start on a new line."""
        lines = self.take(-(-count // layout.repeat), what)
        if not lines:
            return read_numbers(b"")
        numbering = self._numbering[self._next - len(lines) : self._next]
        expected = np.minimum(layout.repeat, count - layout.repeat * np.arange(len(lines)))
        at_end = self._unfinished and self._next == len(self._lines)
        if at_end and len(lines[-1]) < expected[-1] * layout.width:
            raise BadFileError(f"the file is truncated: it ends in the {what}", self.line)
        # Many programs keep to the count but not to the columns, so blanks are tried first.
        try:
            numbers = read_numbers(b"\n".join(lines), lines=numbering)
            separated = np.array_equal(numbers.counts, expected)
        except BadFileError:
            separated = False
        if not separated:
            numbers = read_numbers(_separate(lines, numbering, expected, layout), lines=numbering)
        if (odd := np.flatnonzero(numbers.counts != expected)).size:
            k = odd[0]
            cause = f"expected {expected[k]} {what}, but found {numbers.counts[k]}"
            raise BadFileError(cause, numbering[k])
        _apply_format(numbers, layout)
        return numbers


def _separate(
    lines: list[bytes], numbering: np.ndarray, expected: np.ndarray, layout: Format
) -> bytes:
    """The lines with a blank after each field, since full fields touch one another."""
    spaced, width = [], layout.width
    for line, number, count in zip(lines, numbering, expected.tolist(), strict=True):
        # Beyond the last field there may be a serial number, or what an earlier card left.
        used = line[: count * width].rstrip()
        overflows = count == layout.repeat and line[len(used) : len(used) + 1].strip()
        # A real may stand to the left in its field, but a shifted integer would be misread.
        slack = 0 if layout.letter == b"I" else width - 1
        if len(used) < count * width - slack or overflows:
            cause = f"expected {count} numbers of {width} columns each; found {quoted(line)}"
            raise BadFileError(cause, number)
        spaced.append(b" ".join([used[k : k + width] for k in range(0, len(used), width)]))
    # Old compilers wrote a blank for the plus sign of an exponent.
    return re.sub(rb"([DEde]) (?=\d)", rb"\1+", b"\n".join(spaced))


def _apply_format(numbers: Numbers, layout: Format) -> None:
    """Fortran rescales a number that has no point or no exponent; other writers mean it as is."""
    zero, bare = numbers.values == 0, numbers.spellings & EXPONENT == 0
    if layout.decimals:
        cause = f"{{}} is ambiguous without a point: Fortran would divide by 1e{layout.decimals}"
        numbers.require(zero | (numbers.spellings & POINT != 0), cause)
    if layout.scale and layout.letter == b"F":
        numbers.values[bare] /= 10.0**layout.scale
    elif layout.scale and layout.letter != b"I":
        cause = f"{{}} is ambiguous without an exponent: Fortran would divide by 1e{layout.scale}"
        numbers.require(zero | ~bare, cause)
