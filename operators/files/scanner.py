"""The kernels that read the numbers in a text, and check the spelling of each.

The text is cut into pieces at the ends of lines. One pass counts, so that the next knows where
the numbers and lines of each piece belong.
"""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from operators.runtime.borrowing import borrowed
from operators.runtime.jit import kernel, span, strict_kernel
from operators.runtime.threads import Parallel
from operators.types import Array

POINT, EXPONENT, DEFERRED = 1, 2, 4
"""Bits that say how a number was written. A deferred value is the offset of its word."""

_NEWLINE, _TAB, _FORM_FEED, _SPACE, _PERCENT, _HASH = b"\n\t\f %#"
_PLUS, _MINUS, _DOT, _ZERO, _D, _E = b"+-.0de"
_LOWER_CASE = 32
_REACH = 270  # of the powers of ten, within which no partial product underflows
_BYTES = 0x0101010101010101
_FULL = 10**18  # a significand that has no room for another digit


class Pieces(NamedTuple):
    """For each piece and the end, its first byte, line and number; and what the piece held."""

    starts: Array
    lines: Array
    places: Array
    found: Array
    faults: Array  # the offset of the first word that is not a number, or -1


@functools.cache
def powers_of_ten() -> Array:
    """Each power as the sum of two floats."""
    exact = [Fraction(10) ** q for q in range(-_REACH, _REACH + 1)]
    return np.array([(float(p), float(p - Fraction(float(p)))) for p in exact])


@Parallel
@kernel
def count(start: int, stop: int, text: Array, pieces: Pieces) -> None:
    """Put the lines of each piece, and a bound on its numbers, in the entries after its own."""
    for p in range(start, stop):
        first, last = pieces.starts[p], pieces.starts[p + 1]
        lines, words = np.int32(0), np.int32(0)
        for k in span(first + 1, last):
            c, before = text[k], text[k - np.uintp(1)]
            lines = np.int32(lines + (c == _NEWLINE))
            words = np.int32(words + ((c > _SPACE) & (before <= _SPACE)))
        pieces.lines[p + 1] = lines + (text[first] == _NEWLINE)
        pieces.places[p + 1] = words + 1 * (text[first] > _SPACE)


@strict_kernel
def _halves(x: float) -> tuple[float, float]:
    """Two parts of 26 bits, whose products are exact (Dekker, 1971)."""
    scaled = 134217729.0 * x
    high = scaled - (scaled - x)
    return high, x - high


@strict_kernel
def _rounded(digits: np.uint64, ten: float, ten_low: float, doubt: float) -> float:
    """The float nearest to digits·(ten + ten_low), or -1 if a relative `doubt` could change it."""
    # Signed integers convert faster, and each part is exact as a float.
    top = 2048.0 * np.int64(digits >> np.uint64(11))
    rest = 1.0 * np.int64(digits & np.uint64(2047))
    x = top + rest
    x_low = rest - (x - top)
    (a, b), (c, d), product = _halves(x), _halves(ten), x * ten
    low = ((a * c - product) + a * d + b * c) + b * d + (x * ten_low + x_low * ten)
    value = product + (low + doubt * product)
    return value if value == product + (low - doubt * product) else -1.0


@strict_kernel
def _append_digits(text: Array, k: np.uintp, digits: np.uint64) -> tuple[np.uintp, np.uint64]:
    while True:
        digit = np.uint64(text[k]) - np.uint64(_ZERO)
        if digit > np.uint64(9):
            return k, digits
        k, digits = k + np.uintp(1), np.uint64(10) * digits + digit


@strict_kernel
def _eight_digits(text: Array, k: np.uintp) -> int:
    """The value of eight digits, joined pairwise within one word; or -1 if they are not digits."""
    word = 0
    for j in range(8):
        word |= int(np.int64(text[k + np.uintp(j)])) << 8 * j
    word ^= _ZERO * _BYTES
    if (word | (word + 6 * _BYTES)) & ~(15 * _BYTES):
        return -1
    word = (10 * word + (word >> 8)) & 0x00FF00FF00FF00FF
    word = (100 * word + (word >> 16)) & 0x0000FFFF0000FFFF
    return (10000 * word + (word >> 32)) & 0xFFFFFFFF


@Parallel
@strict_kernel
def scan(
    start: int,
    stop: int,
    owned: Array,
    pieces: Pieces,
    powers: Array,
    out: tuple[Array, Array, Array],
) -> None:
    """Fill `out` with the values, their spellings and the count on each line.

    The text, `owned`, must end with a blank.
    """
    (values, spellings, counts), text = out, borrowed(owned)
    one, ten = np.uintp(1), np.uint64(10)
    for p in range(start, stop):
        k, end = np.uintp(pieces.starts[p]), np.uintp(pieces.starts[p + 1])
        line, place, fault = np.uintp(pieces.lines[p]), np.uintp(pieces.places[p]), -1
        while k < end:
            c = text[k]
            if c == _SPACE or _TAB <= c <= _FORM_FEED:
                line += np.uintp(c == _NEWLINE)
                k += one
                continue
            if (c == _PERCENT) | (c == _HASH):
                while k < end and text[k] != _NEWLINE:
                    k += one
                continue
            fault, negative = int(np.int64(k)), c == _MINUS
            k += np.uintp(negative | (c == _PLUS))
            first, spelling, power, doubt = k, 0, 0, 2.0**-100
            k, digits = _append_digits(text, k, np.uint64(0))
            if text[k] == _DOT:
                point, spelling = k + one, POINT
                while k + np.uintp(9) < end:
                    eight = _eight_digits(text, k + one)
                    if eight < 0:
                        break
                    k, digits = k + np.uintp(8), digits * np.uint64(10**8) + np.uint64(eight)
                k, digits = _append_digits(text, k + one, digits)
                power = int(np.int64(point) - np.int64(k))
            if k - first > np.uintp(19 + spelling):  # too many for one word, so keep the first
                digits = np.uint64(0)
                for j in range(first, k):
                    if text[j] != _DOT and digits < np.uint64(_FULL):
                        digits = ten * digits + np.uint64(text[j] - _ZERO)
                    elif text[j] != _DOT:
                        power, doubt = power + 1, 2e-18
            if k - first == np.uintp(spelling):  # no digit
                break
            letter = _D <= text[k] | _LOWER_CASE <= _E
            sign = text[k + np.uintp(letter)]
            signed = (sign == _MINUS) | (sign == _PLUS)
            if letter or (signed and spelling == POINT):
                k += np.uintp(letter) + np.uintp(signed)
                first, exponent = k, 0
                while np.uint64(text[k]) - np.uint64(_ZERO) < ten:
                    exponent, k = min(10 * exponent + text[k] - _ZERO, 1 << 40), k + one
                # Fortran leaves the letter out only to make room for a third digit.
                if k == first or (not letter and k - first != 3):
                    break
                power += -exponent if sign == _MINUS else exponent
                spelling |= EXPONENT
            # Not even a comment may touch it: think of 50% and 1.#INF.
            if not (text[k] == _SPACE or _TAB <= text[k] <= _FORM_FEED):
                break
            if not power and digits < np.uint64(1 << 53):
                value = float(np.int64(digits))
            elif abs(power) <= _REACH:
                row = np.uintp(power + _REACH)
                value = _rounded(digits, powers[row, 0], powers[row, 1], doubt)
            else:
                value = -1.0
            values[place] = fault if value < 0 else value * (1.0 - 2 * negative)
            spellings[place] = spelling | DEFERRED * (value < 0)
            counts[line] += 1
            place, fault = place + one, -1
        pieces.found[p], pieces.faults[p] = np.int64(place) - pieces.places[p], fault


@Parallel
@kernel
def to_indices(
    start: int, stop: int, values: Array, layout: tuple[int, int, int], out: Array
) -> int:
    """``values[first::step] - 1`` as integers; counts those that are not among 1, ..., limit."""
    (first, step, limit), wrong = layout, 0
    for k in range(start, stop):
        value = values[np.uintp(first + step * k)]
        index = np.int64(min(max(value, 1.0), limit))
        wrong += (index != value) | (value < 1)
        out[np.uintp(k)] = index - 1
    return wrong
