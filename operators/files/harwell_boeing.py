"""The Harwell-Boeing and Rutherford-Boeing formats (Duff, Grimes and Lewis, 1992 and 1997)."""

import re
from typing import IO

import numpy as np
import scipy.sparse as sp

from operators.files.assembly import MIRRORS, assemble, require_shape_fits
from operators.files.faults import BadFileError, quoted, require_within_limits
from operators.files.fortran import Cards, Format, read_format
from operators.files.numbers import Numbers
from operators.files.stored import StoredArray
from operators.runtime.memory import require_memory

_TYPE_LINE = re.compile(rb"(?im)^[ \t]*[RCPIQ][SUHZR][AE][ \t]+[-+]?\d")
_SYMMETRIES = {"S": "symmetric", "H": "hermitian", "Z": "skew-symmetric"}


def is_harwell_boeing(text: bytes) -> bool:
    """Whether a line such as ``RSA 48 48 224`` follows a line of counts near the start."""
    return any(
        text[: match.start()].rstrip()[-1:].isdigit()
        for match in _TYPE_LINE.finditer(text, 0, 1 << 12)
    )


def read_harwell_boeing(text: bytes) -> dict[str, StoredArray]:
    """The matrix A, and any right-hand sides b, starting guesses x0 and solutions x."""
    cards = Cards(text)
    counts, counts_line, sizes = b"", 0, b""
    while not (_TYPE_LINE.match(sizes) and counts.rstrip()[-1:].isdigit()):  # past the title
        counts, counts_line = sizes, cards.line
        (sizes,) = cards.take(1, "header")
    card_counts = _integers(counts, 4, 5, "counts of lines", counts_line)
    sizes_line, kind = cards.line, sizes.split()[0].upper().decode()
    rows, columns, entries, element_values = _integers(
        sizes.lstrip()[3:], 3, 4, "sizes", sizes_line
    )
    require_within_limits(rows, columns, max(entries, element_values), sizes_line)
    if kind[0] == "Q" or kind[1:] == "RE" or kind[:2] == "PZ":
        raise BadFileError(f"matrices of type {kind} are not supported", sizes_line)
    has_vectors = card_counts[4] > 0
    formats = _read_formats(cards, 2 + (kind[0] != "P") + has_vectors)
    vectors = _read_vector_header(cards, rows, kind) if has_vectors else None
    symmetry = _SYMMETRIES.get(kind[1], "general")

    if kind[2] == "E":
        _, variables, elements = _read_pattern(cards, formats, rows, columns, entries)
        A = _read_elements(cards, formats, kind, rows, variables, elements, element_values)
    else:
        require_shape_fits(symmetry, rows, columns, sizes_line)
        indices, i, j = _read_pattern(cards, formats, rows, columns, entries)
        values = (
            None if kind[0] == "P" else _read_values(cards, entries, formats[2], kind, "values")
        )
        A = assemble(values, i, j, (rows, columns), symmetry, indices.line_of)
    items = {"A": A} | (_read_vectors(cards, formats, kind, A.shape, *vectors) if vectors else {})
    cards.require_end()
    return items


def _integers(text: bytes, least: int, most: int, what: str, line: int) -> list[int]:
    """`most` integers, of which the last may be left out to mean zero."""
    words = text.split()
    if not (least <= len(words) <= most and all(re.fullmatch(rb"\d{1,99}", w) for w in words)):
        raise BadFileError(f"expected {least} or {most} {what}; found {quoted(text)}", line)
    return [int(word) for word in words] + [0] * (most - len(words))


def _read_formats(cards: Cards, needed: int) -> list[Format]:
    """The formats of the pointers, indices and values, and last that of the vectors."""
    (text,) = cards.take(1, "header")
    found = re.findall(rb"\((?:[^()]|\([^()]*\))*\)", text)
    if len(found) < needed:
        raise BadFileError(f"expected {needed} Fortran formats; found {quoted(text)}", cards.line)
    return [read_format(part, cards.line) for part in found[:4]]


def _read_vector_header(cards: Cards, rows: int, kind: str) -> tuple[bytes, int, int]:
    """Three letters that say which vectors follow, their number, and their entries if sparse."""
    (text,) = cards.take(1, "header")
    match = re.match(rb"\s*([FM][A-Z ]?[A-Z]?)(.*)", text.upper())
    if not match:
        cause = f"expected the type of the right-hand sides, F or M; found {quoted(text)}"
        raise BadFileError(cause, cards.line)
    if match[1].startswith(b"M") and kind[2] == "E":
        raise BadFileError("right-hand sides given by elements are not supported", cards.line)
    count, entries = _integers(match[2], 1, 2, "sizes of the right-hand sides", cards.line)
    require_within_limits(rows, count, entries, cards.line)
    return match[1], count, entries


def _read_pattern(
    cards: Cards, formats: list[Format], rows: int, columns: int, entries: int
) -> tuple[Numbers, np.ndarray, np.ndarray]:
    """The row indices as they stand in the file, and the row and column of each entry."""
    pointers = cards.read(columns + 1, formats[0], "column pointers")
    starts = pointers.indices("column pointer", entries + 1)
    pointers.require(starts[:1] == 0, "the first column pointer must be 1, not {}")
    pointers.require(np.diff(starts) >= 0, "column pointer {} is less than the one before", 1)
    cause = f"the last column pointer is {{}}, but {entries} entries make it {entries + 1}"
    pointers.require(starts[-1:] == entries, cause, columns)
    indices = cards.read(entries, formats[1], "row indices")
    i = indices.indices("row", rows)
    return indices, i, np.repeat(np.arange(columns, dtype=i.dtype), np.diff(starts))


def _read_values(cards: Cards, count: int, layout: Format, kind: str, what: str) -> np.ndarray:
    if kind[0] == "C":
        return cards.read(2 * count, layout, what).values.view(complex)
    return cards.read(count, layout, what).values


def _read_elements(
    cards: Cards,
    formats: list[Format],
    kind: str,
    n: int,
    variables: np.ndarray,
    elements: np.ndarray,
    count: int,
) -> sp.csr_array:
    """The sum of small dense matrices, each given by columns, whole or as a lower triangle."""
    symmetry = _SYMMETRIES.get(kind[1], "general")
    # Each listed variable heads one column of its element.
    place = np.arange(len(variables))
    first = np.searchsorted(elements, elements) if symmetry == "general" else place
    first = first + (symmetry == "skew-symmetric")
    heights = np.searchsorted(elements, elements, side="right") - first
    total, values = int(heights.sum()), None
    require_memory(64 * total, "assembling the elements", "check the element pointers")
    if kind[0] != "P":
        if total != count:
            cause = f"the elements have {total:,} values, but the header says {count:,}"
            raise BadFileError(cause, cards.line)
        values = _read_values(cards, count, formats[2], kind, "values")
    i = variables[np.arange(total) + np.repeat(first - heights.cumsum() + heights, heights)]
    j = np.repeat(variables, heights)
    if symmetry != "general":  # an element's lower triangle need not be the matrix's
        if values is not None:
            values = np.where(i < j, MIRRORS[symmetry](values), values)
        i, j = np.maximum(i, j), np.minimum(i, j)
    return assemble(values, i, j, (n, n), symmetry, lambda _: cards.line)


def _read_vectors(
    cards: Cards,
    formats: list[Format],
    kind: str,
    shape: tuple[int, int],
    letters: bytes,
    count: int,
    entries: int,
) -> dict[str, StoredArray]:
    def dense(length: int, what: str) -> np.ndarray:
        return _read_values(cards, length * count, formats[-1], kind, what).reshape(count, length).T

    vectors = {}
    if letters.startswith(b"F"):
        vectors["b"] = dense(shape[0], "right-hand sides")
    else:
        indices, i, j = _read_pattern(cards, formats, shape[0], count, entries)
        values = _read_values(cards, entries, formats[-1], kind, "right-hand sides")
        vectors["b"] = assemble(values, i, j, (shape[0], count), "general", indices.line_of)
    if b"G" in letters:
        vectors["x0"] = dense(shape[1], "starting guesses")
    if b"X" in letters:
        vectors["x"] = dense(shape[1], "solutions")
    return vectors if count else {}


def write_rutherford_boeing(stream: IO[bytes], A: StoredArray) -> None:
    """Write every entry, with the digits that give back every bit."""
    A = sp.csc_array(A, dtype=np.promote_types(A.dtype, float))
    rows, columns = A.shape
    width = len(str(max(A.nnz + 1, rows))) + 1
    integers = (80 // width, f"%{width}d")
    sections = [(A.indptr + 1, *integers), (A.indices + 1, *integers)]
    sections.append((A.data.view(float), 3, "%25.16E"))
    counts = [-(-len(numbers) // repeat) for numbers, repeat, _ in sections]
    kind = ("c" if A.dtype.kind == "c" else "r") + ("u" if rows == columns else "r") + "a"
    header = [
        f"{'Sparse matrix':72}{'A':8}",
        "".join(f"{count:14}" for count in (sum(counts), *counts)),
        f"{kind:14}{rows:14}{columns:14}{A.nnz:14}{0:14}",
        f"({integers[0]}I{width})".ljust(16) * 2 + "(3E25.16)",
    ]
    stream.write("\n".join([*header, ""]).encode())
    for numbers, repeat, field in sections:
        for k in range(0, len(numbers), repeat):
            card = tuple(numbers[k : k + repeat].tolist())
            stream.write((field * len(card) % card + "\n").encode())
