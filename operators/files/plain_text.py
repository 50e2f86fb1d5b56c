"""Vectors as plain text: a column, a row, or a table with a vector in each column."""

import re
from typing import IO

import numpy as np

from operators.files.faults import BadFileError, quoted
from operators.files.numbers import read_numbers

_REAL = rb"(?:\d+(?:\.\d*)?|\.\d+)(?:[deDE][+-]?\d+)?"
_COMPLEX = re.compile(rb"\(?(?:([+-]?%b)\+?(?=[+-]))?([+-]?%b)[ijIJ]\)?" % (_REAL, _REAL))
_ONE_NUMBER_WITH_COMMAS = re.compile(
    rb"[+-]?(\d+(\.\d{3})*,\d+([deDE][+-]?\d+)?|\d{1,3}(,\d{3})+(\.\d*)?)"
)
_MISSING = re.compile(rb"(?im)(?:^|[,;])[ \t\"]*(#[A-Z/0]+[!?]|#?N/?A|NULL|NONE)[ \t\"]*(?:$|[,;])")
_QUOTED_COMMA = re.compile(rb'(?m)(?:^|[,; \t])"([-+]?[\d.]+,[\d.,]+)"')
_HAS_NUMBER = re.compile(rb"(?im)(?:^|[ \t,;=])(?:\(?[-+]?\.?\d|[-+]?(?:nan|inf|infinity)\b)")


def read_plain_text(text: bytes) -> np.ndarray:
    """A table of numbers, below any lines of titles, names and units."""
    if re.search(rb"(?m)^# type: sparse", text[:4096]):
        raise BadFileError("Octave's text format is not supported; save with -v7")
    _refuse(_MISSING, text, "stands for a missing value")  # or it would pass for a comment
    text = re.sub(rb"(?<!\S)[%#].*", b"", text)
    if b'"' in text:
        _refuse(_QUOTED_COMMA, text, "has a comma; write decimal points, and no thousands")
        text = text.replace(b'"', b" ")
    first = _HAS_NUMBER.search(text)
    start = text.rfind(b"\n", 0, first.start()) + 1 if first else len(text)
    text = b"\n" * text.count(b"\n", 0, start) + text[start:]
    if b"," in text or b";" in text:
        text = _without_separators(text)
    is_complex = re.search(rb"[\d.][ijIJ]", text) is not None
    numbers = read_numbers(re.sub(rb"\S+", _two_parts, text) if is_complex else text)
    if not len(numbers.values):
        raise BadFileError("the file holds no numbers")
    values = numbers.values.view(complex) if is_complex else numbers.values
    if not is_complex:
        numbers.require_whole_ending(text, 1)
    numbers.counts //= 1 + is_complex
    width = int(numbers.counts[np.flatnonzero(numbers.counts)[0]])
    numbers.require_width(width, f"as many numbers as on line {numbers.line_of(0)}, {width}")
    return values.reshape(-1, width)


def _refuse(pattern: re.Pattern[bytes], text: bytes, cause: str) -> None:
    if found := pattern.search(text):
        raise BadFileError(f"{quoted(found[1])} {cause}", text.count(b"\n", 0, found.start()) + 1)


def _without_separators(text: bytes) -> bytes:
    """Blanks for the semicolons or commas, provided that they can only be separators."""
    separator = b";" if b";" in text else b","
    words = [word for word in text.split() if b"," in word]
    if separator == b"," and all(map(_ONE_NUMBER_WITH_COMMAS.fullmatch, words)):
        raise BadFileError(
            f"{quoted(words[0])} is ambiguous: it may be one number or more; write decimal "
            "points, and a blank after each comma that separates numbers",
            text.count(b"\n", 0, text.index(b",")) + 1,
        )
    lines = text.split(b"\n")
    for k, line in enumerate(lines):
        fields = line.rstrip(separator + b" \t").split(separator)
        if len(fields) > 1 and any(len(field.split()) != 1 for field in fields):
            raise BadFileError(f"each field must hold one number; found {quoted(line)}", k + 1)
        lines[k] = b" ".join(fields)
    return b"\n".join(lines)


def _two_parts(word: re.Match[bytes]) -> bytes:
    if parts := _COMPLEX.fullmatch(word[0]):
        return (parts[1] or b"0") + b" " + parts[2]
    return word[0] + b" 0"


def write_plain_text(stream: IO[bytes], x: np.ndarray, separator: str = " ") -> None:
    """Write a line for each row, with the digits that give back every bit."""
    spell = "{0.real}{0.imag:+}j" if x.dtype.kind == "c" else "{}"
    for row in (x[:, None] if x.ndim == 1 else x).tolist():
        stream.write((separator.join(map(spell.format, row)) + "\n").encode())
