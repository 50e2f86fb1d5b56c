"""The kernel that checks the spelling of every number in a text."""

from typing import Any

import numpy as np

from operators.runtime.jit import kernel

POINT, EXPONENT = 1, 2
"""Bits that say how a number was written."""

_NEWLINE, _TAB, _FORM_FEED, _SPACE, _PERCENT, _HASH = b"\n\t\f %#"
_PLUS, _MINUS, _DOT, _ZERO, _NINE, _D, _E = b"+-.09de"
_LOWER_CASE = 32


@kernel
def _at(text: np.ndarray, k: int) -> int:
    return text[np.uintp(k)] if k < len(text) else _NEWLINE


@kernel
def _is_blank(c: int) -> bool:
    return c == _SPACE or _TAB <= c <= _FORM_FEED


@kernel
def _copy_digits(text: np.ndarray, k: int, out: np.ndarray, end: int) -> tuple[int, int]:
    while k < len(text) and _ZERO <= text[np.uintp(k)] <= _NINE:
        out[np.uintp(end)] = text[np.uintp(k)]
        k, end = k + 1, end + 1
    return k, end


@kernel
def scan(
    text: np.ndarray, out: np.ndarray, end: int, counts: np.ndarray, spellings: np.ndarray
) -> tuple[int, int]:
    """Copy the numbers in `text` to ``out[end:]``, one to a line and spelled as C spells them.

    Counts the numbers on each line, and notes the spelling of each. Returns the new end of
    `out`, and the offset of the first word that is not a number, or -1.
    """
    k: Any = np.int64(0)  # typed, or numba compiles each callee for the literal 0 as well
    line = found = 0
    while k < len(text):
        c = _at(text, k)
        if _is_blank(c):
            line += c == _NEWLINE
            k += 1
            continue
        if (c == _PERCENT) | (c == _HASH):
            while _at(text, k) != _NEWLINE:
                k += 1
            continue
        word, spelling = k, 0
        out[np.uintp(end)] = _MINUS
        end += c == _MINUS
        first = k + ((c == _MINUS) | (c == _PLUS))
        k, end = _copy_digits(text, first, out, end)
        if _at(text, k) == _DOT:
            out[np.uintp(end)], spelling = _DOT, POINT
            k, end = _copy_digits(text, k + 1, out, end + 1)
        if k - first == spelling:  # no digit
            return end, word
        c = _at(text, k)
        letter = _D <= c | _LOWER_CASE <= _E
        sign = _at(text, k + letter)
        signed = (sign == _MINUS) | (sign == _PLUS)
        if letter or (signed and spelling == POINT):
            out[end], out[end + 1] = _E, sign if signed else _PLUS
            first = k + letter + signed
            k, end = _copy_digits(text, first, out, end + 2)
            # Fortran leaves the letter out only to make room for a third digit.
            if k == first or (not letter and k - first != 3):
                return end, word
            spelling |= EXPONENT
            c = _at(text, k)
        if not _is_blank(c):  # not even a comment may touch it: think of 50% and 1.#INF
            return end, word
        out[np.uintp(end)], spellings[found] = _NEWLINE, spelling
        counts[line] += 1
        end, found = end + 1, found + 1
    return end, -1
