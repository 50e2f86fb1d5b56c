"""The Matrix Market exchange format (Boisvert, Pozo and Remington, 1996)."""

import io
import re
from typing import IO

import numpy as np
import scipy.io
import scipy.sparse as sp

from operators.files.assembly import MIRRORS, assemble, require_shape_fits
from operators.files.faults import BadFileError, quoted, require_within_limits
from operators.files.numbers import Numbers, read_numbers
from operators.files.stored import StoredArray

_BANNER = re.compile(
    rb"(?im)^[ \t%]*Matrix_?Market[ \t]+((?:matrix|vector)\b.*)|^%%MatrixMarket(.*)"
)
FIELDS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_WORDS = {
    "object": ("matrix", "vector"),
    "format": ("coordinate", "array"),
    "field": tuple(FIELDS),
    "symmetry": ("general", *MIRRORS),
}


def is_matrix_market(text: bytes) -> bool:
    """Whether a banner stands near the start of `text`."""
    return _BANNER.search(text, 0, 1 << 16) is not None


def read_matrix_market(text: bytes) -> StoredArray:
    """A CSR array from the coordinate format, or a NumPy array from the array format."""
    stream = io.BytesIO(text)
    (kind, layout, field, symmetry), (rows, columns, entries), line = read_header(stream)
    numbers = read_numbers(text, stream.tell())
    places = 0 if layout == "array" else 2 if kind == "matrix" else 1
    width = places + FIELDS[field]
    if layout == "coordinate" or len(numbers.values) != width * entries:
        numbers.require_width(width, f"{width} number{'s' * (width > 1)} in a {field} entry")
    _require_entries(numbers, width, entries, line)
    numbers.require_whole_ending(text, width)
    values = values_of(numbers, field, places, width)

    def line_of(entry: int) -> int:
        return numbers.line_of(entry * width)

    if layout == "coordinate":
        i = numbers.indices("row", rows, 0, width)
        j = numbers.indices("column", columns, 1, width) if places == 2 else np.zeros_like(i)
        return assemble(values, i, j, (rows, columns), symmetry, line_of)
    if symmetry == "general" and values is not None:  # only coordinates can be a pattern
        return values.reshape(columns, rows).T
    j, i = np.triu_indices(rows, symmetry == "skew-symmetric")
    return assemble(values, i, j, (rows, columns), symmetry, line_of).toarray()


def read_header(stream: IO[bytes], ranks: int = 1) -> tuple[list[str], tuple[int, ...], int]:
    """The words of the banner, the rows, columns and entries, and the line of those."""
    lines = enumerate(stream, 1)
    for line, content in lines:
        if banner := _BANNER.match(content):
            kind, layout, _, symmetry = words = _read_banner(banner[1] or banner[2], line)
            break
        if content.strip()[:1].isdigit():
            raise BadFileError("there are numbers before the %%MatrixMarket banner", line)
    for line, content in lines:  # noqa: B007
        if sizes := re.split(rb"[%#]", content)[0].strip():
            break
    else:
        raise BadFileError("the file is truncated: it ends before the sizes", line)
    return words, _read_sizes(sizes, kind, layout, symmetry, line, ranks), line


def _read_banner(banner: bytes, line: int) -> list[str]:
    words = banner.lower().split()
    if len(words) != len(_WORDS):
        raise BadFileError(
            "the banner must give object, format, field and symmetry, as in 'matrix coordinate "
            f"real general'; it has {quoted(banner)}",
            line,
        )
    for word, (what, choices) in zip(words, _WORDS.items(), strict=True):
        if word.decode("latin-1") not in choices:
            raise BadFileError(f"the {what} {quoted(word)} is none of {', '.join(choices)}", line)
    _, layout, field, symmetry = names = [word.decode() for word in words]
    if field == "pattern" and (layout == "array" or symmetry == "skew-symmetric"):
        raise BadFileError(f"a pattern has no values, so it cannot be {layout} {symmetry}", line)
    return names


def _read_sizes(
    text: bytes, kind: str, layout: str, symmetry: str, line: int, ranks: int
) -> tuple[int, ...]:
    names = ["rows"] + ["columns"] * (kind == "matrix") + ["entries"] * (layout == "coordinate")
    words = text.split()
    if len(words) != len(names) or not all(re.fullmatch(rb"[+-]?\d{1,99}", w) for w in words):
        cause = f"expected the numbers of {', '.join(names)}; found {quoted(text)}"
        raise BadFileError(cause, line)
    sizes = dict(zip(names, map(int, words), strict=True))
    rows, columns = sizes["rows"], sizes.get("columns", 1)
    require_shape_fits(symmetry, rows, columns, line)
    triangle = rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2
    entries = sizes.get("entries", rows * columns if symmetry == "general" else triangle)
    require_within_limits(rows // ranks, columns // ranks, entries // ranks, line)
    return rows, columns, entries


def _require_entries(numbers: Numbers, width: int, entries: int, size_line: int) -> None:
    found = len(numbers.values) // width
    promise = f"the {entries:,} entries that line {size_line} promises"
    if found < entries:
        last = numbers.line_of(found * width - 1) if found else size_line
        raise BadFileError(f"the file is truncated: it ends after {found:,} of {promise}", last)
    if found > entries:
        raise BadFileError(f"the file goes on after {promise}", numbers.line_of(entries * width))


def values_of(numbers: Numbers, field: str, first: int, width: int) -> np.ndarray | None:
    if field == "pattern":
        return None
    values = np.ascontiguousarray(numbers.values.reshape(-1, width)[:, first:]).ravel()
    if field.endswith("integer"):
        cause = "{} is not an integer, as the banner says that the values are"
        numbers.require(values == np.rint(values), cause, first, width)
    return values.view(complex) if field == "complex" else values


def write_matrix_market(stream: IO[bytes], A: StoredArray) -> None:
    """Write the digits that give back every bit, and one triangle if that says it all."""
    A = A.astype(np.promote_types(A.dtype, float), copy=False)
    if A.ndim == 1:
        A = A[:, None]
    if 0 in A.shape:  # SciPy divides by the sizes of a dense array
        A = sp.csr_array(A)
    scipy.io.mmwrite(stream, A, symmetry=_symmetry(A) if sp.issparse(A) else "general")


def _symmetry(A: sp.csr_array) -> str:
    if A.shape[0] == A.shape[1]:
        T = A.tocsc()
        if np.array_equal(A.indptr, T.indptr) and np.array_equal(A.indices, T.indices):
            for symmetry in ("symmetric", "hermitian"):
                if np.array_equal(A.data, MIRRORS[symmetry](T.data)):
                    return symmetry
    return "general"
