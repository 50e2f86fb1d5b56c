"""A table of numbers in text, as people, spreadsheets, pandas, R and PETSc write it."""

import re
from typing import NamedTuple

import numpy as np

from operators.files.faults import BadFileError, quoted
from operators.files.numbers import read_numbers
from operators.types import Array

_REAL = rb"(?:\d+(?:\.\d*)?|\.\d+)(?:[deDE][+-]?\d+)?"
_COMPLEX = re.compile(rb"\(?(?:([+-]?%b)\+?(?=[+-]))?([+-]?%b)(?:[ijIJ]|im)\)?" % (_REAL, _REAL))
_PAIR = re.compile(rb"\([ \t]*([+-]?%b)[ \t]*,[ \t]*(?:\+|(-))?(%b)[ \t]*\)" % (_REAL, _REAL))
_SPACED = re.compile(rb"(?<=[\d.]) +([+-]) +([+-]?%b) ?(?:[ijIJ]|im)\b" % _REAL)
_NUMERIC = re.compile(rb"(?i)\(?[+-]?(?:[\d.,]*\d[\d.,]*(?:[de]?[+-]?\d+)?|nan|inf|infinity)")
_DECIMAL_COMMA = re.compile(rb"[+-]?(\d+|\d{1,3}(\.\d{3})+),\d+([deDE][+-]?\d+)?")
_GROUPED = re.compile(rb"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_MISSING = re.compile(rb"(?im)(?:^|[,;])[ \t\"]*(#[A-Z/0]+[!?]|#?N/?A|NULL|NONE)[ \t\"]*(?:$|[,;])")
_PETSC_LINE = re.compile(rb"(?m)^(?:Vec Object:.*|  type:.*|Process \[\d+\]|\w+ = \[|\];)$")
_FIELD = {
    b",": re.compile(rb'(?:^|,)[ \t]*("[^"]*"|[^,]*)'),
    b";": re.compile(rb'(?:^|;)[ \t]*("[^"]*"|[^;]*)'),
    b"\t": re.compile(rb'(?:^|\t) *("[^"]*"|[^\t]*)'),
    b" ": re.compile(rb'("[^"]*"|\S+)'),
}
_MOST_TITLES = 200


class Table(NamedTuple):
    """The numbers, and what the text says about them."""

    values: Array
    whole: Array  # which of them are written as integers
    lines: Array  # the line of each row
    names: list[bytes]  # the cells of the header, in lower case
    labelled: bool  # whether a first column of words has been left out


def read_table(text: bytes, header: bool | None, decimal: str | None) -> Table:
    """The table below any titles. Nothing that could be a number or an empty cell is skipped."""
    if re.search(rb"(?m)^# type: sparse", text[:4096]):
        raise BadFileError("Octave's text format is not supported; save with -v7")
    if found := _MISSING.search(text):  # or it would pass for a comment
        line = text.count(b"\n", 0, found.start()) + 1
        raise BadFileError(f"{quoted(found[1])} stands for a missing value", line)
    if b"Vec Object:" in text[:4096]:
        if text.count(b"Vec Object:") > 1:
            raise BadFileError("the file holds several of PETSc's vectors; keep one")
        text = _PETSC_LINE.sub(b"#", text)
    if b"(" in text:
        text = _PAIR.sub(lambda m: b"%b%b%bj" % (m[1], m[2] or b"+", m[3]), text)
    if b" + " in text or b" - " in text:
        text = _SPACED.sub(rb"\1\2j", text)
    raw = text.split(b"\n")
    lines = re.sub(rb"(?<!\S)[%#].*", b"", text).split(b"\n")
    filled = [k for k, line in enumerate(lines) if line.strip(b" \t\f\v,;")]
    if not filled:
        raise BadFileError("the file holds no numbers")
    separator = _separator(lines, filled, decimal)
    rows = [_cells(lines[k], separator) for k in filled]
    margin = min(next((j for j, cell in enumerate(row) if cell), 0) for row in rows)
    rows = [row[margin:] for row in rows] if margin else rows
    ends = rows[-2:]
    labelled = len(rows) > 1 and all(len(row) > 1 and _is_label(row[0]) for row in ends)
    first = _count_titles(rows, labelled, header)
    if first == len(rows):
        raise BadFileError("the file holds no numbers, or its header is truncated", filled[-1] + 1)
    if first:
        names, cells = rows[first - 1], max(map(len, rows[first:]))
        if separator != b" " and cells < len(names) <= lines[filled[-1]].count(separator) + 1:
            raise BadFileError(f"the column {quoted(names[-1])} is empty", filled[first] + 1)
    else:  # NumPy writes the header as a comment
        names = _cells(raw[filled[0] - 1].lstrip(b"#% "), separator) if filled[0] else []
        names = names if len(names) == len(rows[0]) else []
    if len(rows[-1]) == 1:
        lone_name = bool(first) and header is None and len(raw[filled[first - 1]].split()) == 1
        _require_no_empty_cell(raw, filled[first - lone_name :])
    numbering = np.array(filled[first:]) + 1
    body = _joined(rows[first:], labelled, numbering, decimal)
    values, whole = _numbers(body + b"\n" * (filled[-1] < len(lines) - 1), numbering)
    table = Table(values, whole, numbering, [name.lower() for name in names], labelled)
    if header is None and not first and _counts_columns(table):
        raise BadFileError(
            "this may be a row of numbers, or the names that pandas gives its columns; say which "
            "with header=True or header=False",
            numbering[0],
        )
    return table


def _cells(line: bytes, separator: bytes) -> list[bytes]:
    if b'"' in line:
        cells = [cell.strip(b'" \t') for cell in _FIELD[separator].findall(line)]
    else:
        cells = line.split() if separator == b" " else [c.strip() for c in line.split(separator)]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: bytes) -> bool:
    return bool(_NUMERIC.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def _are_numbers(cell: bytes) -> bool:
    return len(words := cell.split()) > 1 and all(map(_is_number, words))


def _is_label(cell: bytes) -> bool:
    """Whether a cell is text, and neither a mistyped number nor a dash for a missing one."""
    return not _is_number(cell) and not re.match(rb"[\s(+\-.?*]*(\d|$)", cell)


def _separator(lines: list[bytes], filled: list[int], decimal: str | None) -> bytes:
    """What stands between the cells. A comma may be a decimal mark instead."""
    last = lines[filled[-1]].strip()
    if b";" in last.rstrip(b";") or any(lines[k].rstrip().endswith(b";") for k in filled[-2:]):
        return b";"
    blank = b"\t" if all(b"\t" in lines[k].strip() for k in filled[-2:]) else b" "
    if blank == b"\t" and any(_are_numbers(cell) for cell in last.split(b"\t")):
        blank = b" "
    numeric = [k for k in filled if re.match(rb"\s*[-+.,]?\d", lines[k])] or filled
    bare = [(k, re.sub(rb'"[^"]*"', b"q", lines[k])) for k in {*numeric, filled[-1]}]
    words = ((k, word) for k, line in sorted(bare) if b"," in line for word in line.split())
    doubtful = []
    for k, word in words:
        if b"," in word:
            if not (_DECIMAL_COMMA.fullmatch(word) or _GROUPED.fullmatch(word)):
                return b","
            doubtful.append((k, word))
    if not doubtful or decimal == "," or len(re.sub(rb'"[^"]*"', b"0", last).split()) > 1:
        return blank
    named = any(b"," in lines[k] for k in filled[:_MOST_TITLES] if k < numeric[0])
    if decimal == "." or (named and all(word.count(b",") == 1 for _, word in doubtful)):
        return b","
    k, word = doubtful[0]
    raise BadFileError(
        f"{quoted(word)} is ambiguous: it may be one number or more; pass decimal=',' if the "
        "comma is a decimal mark, or decimal='.' if it separates numbers",
        k + 1,
    )


def _count_titles(rows: list[list[bytes]], labelled: bool, header: bool | None) -> int:
    """The lines above the numbers: titles, rules, the names of the columns and their units."""
    width = len(rows[-1])
    for k, row in enumerate(rows[:_MOST_TITLES]):
        cells = row[labelled:] if len(row) == width else row
        words = sum(map(_is_label, cells))
        mostly_words = words and (len(row) != width or words > sum(map(_is_number, cells)))
        rule = re.fullmatch(rb"[-=_*+|]{3,}", b"".join(row)) and len(row[0]) > 2
        sentence = len(row) == 1 and any(map(_is_label, row[0].split()[1:]))
        if mostly_words or rule or sentence:
            continue
        # Beside an empty corner, as pandas writes them, numbers are names.
        cornered = len(row) == width > 1 and not row[0] and all(c.isdigit() for c in row[1:])
        named = k > 0 and len(rows[k - 1]) == width
        return k + bool((header and not named) or (header is None and cornered))
    return min(len(rows), _MOST_TITLES)


def _require_no_empty_cell(raw: list[bytes], filled: list[int]) -> None:
    """In a single column, an empty line is an empty cell, unless all lines are spaced alike."""
    gaps = np.diff(filled)
    for k in np.flatnonzero(gaps > 1) if len(set(gaps.tolist())) > 1 else ():
        between = raw[filled[k] + 1 : filled[k + 1]]
        if not any(line.strip(b" \t,;") for line in between):
            raise BadFileError(
                "the cell is empty; write 0 if that is meant, or delete the line", filled[k] + 2
            )


def _joined(rows: list[list[bytes]], labelled: bool, lines: Array, decimal: str | None) -> bytes:
    """The cells that hold numbers, with blanks between them and with decimal points."""
    joined = [b" ".join(row[labelled:]) for row in rows]
    for row, text, line in zip(rows, joined, lines, strict=True):
        if len(text.split()) != len(row) - labelled or not all(row[labelled:]):
            shown = quoted(b" | ".join(row))
            raise BadFileError(f"each field must hold one number; found {shown}", line)
    body = b"\n".join(joined)
    if decimal != "," and b"," not in body:
        return body
    marks = [(m[0], m.start()) for m in re.finditer(rb"\S*[,.]\S*", body)]
    plain = [(word, at) for word, at in marks if not _DECIMAL_COMMA.fullmatch(word)]
    if decimal == ",":
        plain = [
            (word, at) for word, at in plain if not re.fullmatch(rb"[+-]?\d{1,3}(\.\d{3})+", word)
        ]
    grouped = all(_GROUPED.fullmatch(word) for word, _ in marks if b"," in word)
    if decimal == "." and grouped:
        return body.replace(b",", b"")
    if decimal != "." and not plain and (decimal == "," or not grouped):
        return body.replace(b".", b"").replace(b",", b".")
    word, at = plain[0] if decimal == "," else next(m for m in marks if b"," in m[0])
    cause = "has a point" if decimal == "," else "has a comma"
    advice = (
        "pass decimal='.' if it marks thousands, or decimal=',' if it is the decimal mark"
        if grouped and decimal is None
        else "use one decimal mark throughout"
    )
    raise BadFileError(f"{quoted(word)} {cause}; {advice}", lines[body.count(b"\n", 0, at)])


def _numbers(body: bytes, lines: Array) -> tuple[Array, Array]:
    """The values as a table, and which of them are written as integers."""
    is_complex = re.search(rb"[\d.][ijIJ]", body) is not None
    numbering = np.append(lines, lines[-1] + 1)
    numbers = read_numbers(re.sub(rb"\S+", _two_parts, body) if is_complex else body, 0, numbering)
    values = numbers.values.view(complex) if is_complex else numbers.values
    if not is_complex:
        numbers.require_whole_ending(body, 1)
    numbers.counts //= 1 + is_complex
    width = int(numbers.counts[0])
    numbers.require_width(width, f"as many numbers as on line {lines[0]}, {width}")
    whole = numbers.spellings[:: 1 + is_complex] == 0
    return values.reshape(-1, width), (whole & (values.imag == 0)).reshape(-1, width)


def _two_parts(word: re.Match[bytes]) -> bytes:
    if parts := _COMPLEX.fullmatch(word[0].replace(b"--", b"+")):
        return (parts[1] or b"0") + b" " + parts[2]
    return word[0] + b" 0"


def _counts_columns(table: Table) -> bool:
    """Whether the first row is 0, 1, 2 and so on, above columns that are written otherwise."""
    (rows, width), whole = table.values.shape, table.whole
    counted = whole[0].all() and np.array_equal(table.values[0], np.arange(width))
    return bool(counted and width > 1 and rows > 2 and not whole[1:].any())
