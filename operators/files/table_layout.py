"""What a table of numbers stands for: vectors, a full matrix, or the entries of a sparse one."""

import re
from typing import Literal

import numpy as np

from operators.files.assembly import assemble
from operators.files.faults import BadFileError, require_within_limits
from operators.files.stored import StoredArray
from operators.files.table import Table
from operators.types import Array

Layout = Literal["dense", "triplets", "symmetric"]

_INDEX_NAME = re.compile(
    rb"|unnamed: 0|(node|dof|row|eq\w*)?[ _]?(id|idx|index|no\.?|nr\.?|number)?|[ik]"
)
_ROW_NAME = re.compile(rb"i|ii|r|rows?([ _]?(id|idx|ind|index))?|from|source")
_COLUMN_NAME = re.compile(rb"j|jj|c|col(umn)?s?([ _]?(id|idx|ind|index))?|to|target")


def _counts_up(column: Array) -> bool:
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


def _counts_rows(table: Table) -> bool:
    """Whether the first of several columns is written 0, 1, 2 or 1, 2, 3 and so on."""
    written = table.whole[:, 0].all() and table.values.shape[1] > 1
    return bool(written) and _counts_up(table.values[:, 0])


def _with_first(table: Table, *patterns: re.Pattern[bytes]) -> Table:
    """The table with the columns of these names in front, if it has one of each."""
    names, width = table.names[table.labelled :], table.values.shape[1]
    found = [[j for j, name in enumerate(names) if pattern.fullmatch(name)] for pattern in patterns]
    if len(names) != width or any(len(places) != 1 for places in found):
        return table
    order = list(dict.fromkeys([places[0] for places in found] + list(range(width))))
    names = [names[j] for j in order]
    return table._replace(values=table.values[:, order], whole=table.whole[:, order], names=names)


def _names_an_index(table: Table) -> bool:
    width, names = table.values.shape[1], table.names
    if table.labelled or width == 1 or not names:
        return False
    if len(names) == width - 1:  # R gives its row names no cell in the header, but nor has a title
        return _counts_rows(table) and width > 2 - (len(names[0].split()) == 1)
    return len(names) == width and _INDEX_NAME.fullmatch(names[0]) is not None


def _without_first(table: Table) -> Table:
    names = table.names[len(table.names) == table.values.shape[1] :]
    return Table(table.values[:, 1:], table.whole[:, 1:], table.lines, names, True)


def _without_named_index(table: Table, index: bool | None) -> Table:
    """The table less an index column that the user or the header vouches for."""
    if table.labelled or index is False or table.values.shape[1] == 1:
        return table
    if index is None and _counts_up((moved := _with_first(table, _INDEX_NAME)).values[:, 0]):
        table = moved
    if index is None and not _names_an_index(table):
        return table
    if index is None and not _counts_up(table.values[:, 0]):
        raise BadFileError(
            "the first column is named like an index, but does not count up from 0 or 1; sort "
            "the rows, pass index=True to take them in the order in which they stand, or pass "
            "index=False if that column holds values",
            table.lines[0],
        )
    return _without_first(table)


def _doubtful_index(table: Table) -> BadFileError:
    return BadFileError(
        "the first column counts the rows, so it may be an index; pass index=True to leave it "
        "out, or index=False if it holds values",
        table.lines[0],
    )


def as_columns(table: Table, index: bool | None) -> Array:
    """A vector in each column, or one in the only row."""
    table = _without_named_index(table, index)
    if index is None and not table.labelled and len(table.values) > 2 and _counts_rows(table):
        raise _doubtful_index(table)
    return table.values


def as_matrix(
    table: Table, layout: Layout | None, base: int | None, index: bool | None
) -> StoredArray:
    """A full matrix, or a sparse one from lines of ``i j value`` or ``i j real imaginary``."""
    leading = bool(table.names) and _ROW_NAME.fullmatch(table.names[0])
    if index or not (_names_places(table) and (leading or table.values.shape[1] == 3)):
        table = _without_named_index(table, index)
    if layout != "dense" and _names_places(table):
        table = _with_first(table, _ROW_NAME, _COLUMN_NAME)
    if layout is None and (base is not None or _holds_triplets(table, index)):
        layout = "triplets"
    if layout not in (None, "dense"):
        return _from_triplets(table, base, layout == "symmetric")
    rows, width = table.values.shape
    if rows == 1 and layout is None:
        cause = "there is only one row, so the file seems truncated; if not, pass layout='dense'"
        raise BadFileError(cause, table.lines[0])
    if index is None and not table.labelled and rows != width and rows > 1 and _counts_rows(table):
        if width != rows + 1:
            raise _doubtful_index(table)
        table = _without_first(table)
    return table.values


def _names_places(table: Table) -> bool:
    names = _with_first(table, _ROW_NAME, _COLUMN_NAME).names[-table.values.shape[1] :]
    if table.values.shape[1] not in (3, 4) or len(names) != table.values.shape[1]:
        return False
    return bool(_ROW_NAME.fullmatch(names[0]) and _COLUMN_NAME.fullmatch(names[1]))


def _has_size_line(table: Table) -> bool:
    """Whether the first line gives rows, columns and entries, as in Matrix Market."""
    first, places = table.values[0].real, table.values[1:, :2].real
    counts = len(first) == 3 and first[2] == len(places) > 0 and table.whole[0].all()
    return bool(counts and (places <= first[:2]).all())


def _holds_triplets(table: Table, index: bool | None) -> bool:
    if _names_places(table):
        return True
    (count, width), places = table.values.shape, table.values[:, :2]
    if width not in (3, 4) or not np.array_equal(places, abs(places.real).round()):
        return False
    sized = _has_size_line(table)
    places = places.real[sized:]
    start = min(places.min(), 1)
    covered = all(len(np.unique(part)) == part.max() + 1 - start for part in places.T)
    distinct = len(np.unique(places, axis=0)) == len(places)
    if count == width and not (distinct and (covered or sized)):
        return False
    if width == 4 and count == 3 and index is not False and _counts_rows(table):
        return False
    # Without its banner, a symmetric Matrix Market file would pass for a triangular matrix.
    halved = (
        sized
        and (places[:, 0] != places[:, 1]).any()
        and len(set(np.sign(np.diff(places)).flat) - {0}) == 1
    )
    if width == 3 and count != 3 and distinct and (covered or sized) and not halved:
        return True
    if width == 3 and count == 3 and table.whole[:, :2].all() and not table.whole[:, 2].any():
        return True
    raise BadFileError(
        "the table may be a dense matrix, or lines of row, column and value; pass layout='dense' "
        "or layout='triplets', or layout='symmetric' if they give one triangle"
        + "; and index=True if the first column numbers the lines"
        * (width == 4),
        table.lines[0],
    )


def _from_triplets(table: Table, base: int | None, symmetric: bool) -> StoredArray:
    width, sized = table.values.shape[1], _has_size_line(table)
    if width not in (3, 4):
        cause = f"expected a row, a column and a value, but found {width} numbers"
        raise BadFileError(cause, table.lines[0])
    rows, lines = table.values[sized:], table.lines[sized:]
    places = rows[:, :2].real
    if base is None and places.min() > 1 and not sized:
        cause = "no entry is in row or column 0 or 1; say where they count from, with base=0 or 1"
        raise BadFileError(cause, lines[0])
    base = int(places.min() > 0) if base is None else base
    limits = table.values[0, :2].real if sized else places.max(axis=0) + 1 - base
    limits = np.repeat(limits.max(), 2) if symmetric else limits
    sound = (rows[:, :2] == places.round()) & (places >= base) & (places - base < limits)
    for k in np.flatnonzero(~sound.all(axis=1))[:1]:
        place = f"({places[k, 0]:.16g}, {places[k, 1]:.16g})"
        cause = f"{place} is no place in the matrix, counted from {base}"
        raise BadFileError(cause, lines[k])
    shape = int(limits[0]), int(limits[1])
    require_within_limits(*shape, len(rows), int(lines[places.max(axis=1).argmax()]))
    i, j = np.ascontiguousarray((places - base).T, np.int32)
    values = rows[:, 2] + 1j * rows[:, 3] if width == 4 else rows[:, 2].copy()
    symmetry = "symmetric" if symmetric else "general"
    return assemble(values, i, j, shape, symmetry, lambda k: int(lines[k]))
