"""The numeric arrays in MATLAB's .mat files.

SciPy's reader for version 5 and later trusts the type codes and sizes in a file, and a damaged
one crashes it. This reader never looks beyond the bytes that are there.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np
import scipy.io
import scipy.sparse as sp

from operators.files.faults import BadFileError, blaming, require_within_limits, within
from operators.files.matlab_hdf5 import read_matlab_hdf5
from operators.files.source import require_room
from operators.files.stored import StoredArray

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _SINGLE, _NUMERIC = 2, 5, 7, range(6, 16)
_LOGICAL, _COMPLEX = 1 << 9, 1 << 11
_DEEPEST = 8

Element = tuple[int, memoryview]


def is_matlab(content: bytes) -> bool:
    """Whether `content` has the header of version 5 or later."""
    return content[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def is_old_matlab(content: bytes) -> bool:
    """Whether `content` starts with the five integers that head a variable in version 4."""
    return len(content) >= 20 and any(
        kind - base in range(53) and imaginary in (0, 1) and 0 < name_length < 256
        for base, endian in ((0, "<"), (1000, ">"))
        for kind, _, _, imaginary, name_length in [struct.unpack_from(endian + "5i", content)]
    )


def read_old_matlab(content: bytes) -> dict[str, StoredArray]:
    """The numeric variables in a file of version 4, by SciPy's reader, which is plain Python."""
    with blaming(".mat file"), np.errstate(all="raise"):
        variables = scipy.io.loadmat(io.BytesIO(content), spmatrix=False)
    for value in variables.values():
        require_within_limits(value.shape[0], value.shape[-1], 0)
    return {name: value for name, value in variables.items() if value.dtype.kind in "biufc"}


def read_matlab(content: bytes) -> dict[str, StoredArray]:
    """The numeric variables, with those inside a struct named like ``Problem.A``."""
    if 2 in content[124:126]:
        return read_matlab_hdf5(content)
    endian = "<" if content[126:128] == b"IM" else ">"
    variables: dict[str, StoredArray] = {}
    with blaming(".mat file"):
        for code, body in _elements(memoryview(content)[128:], endian):
            if code == _COMPRESSED:
                code, body = next(_elements(_inflate(body, endian), endian))
            if code != _MATRIX:
                raise BadFileError(f"the file is damaged: a variable has the type code {code}")
            variables.update(_read_variable(body, endian, None))
    return variables


def _inflate(body: memoryview, endian: str) -> memoryview:
    # A variable starts with its size in bytes, its flags and its shape.
    head = zlib.decompressobj().decompress(body[: 1 << 16], 40)
    if len(head) == 40:
        _, size, *_, rows, columns = struct.unpack(endian + "8I2i", head)
        require_within_limits(max(rows, 0), max(columns, 0), 0)
        require_room(size)
    inflater, content = zlib.decompressobj(), bytearray()
    for k in range(0, len(body), 1 << 16):
        content += inflater.decompress(body[k : k + (1 << 16)])
        require_room(len(content))
    return memoryview(content)


def _elements(data: memoryview, endian: str) -> Iterator[Element]:
    """The type code and the bytes of each element in turn."""
    start = 0
    while start < len(data):
        code, size = struct.unpack_from(endian + "II", data, start)
        if code >> 16:  # up to four bytes share a word with their tag
            code, size, body, after = code & 0xFFFF, code >> 16, start + 4, start + 8
        else:
            body = start + 8
            after = body + size + (0 if code == _COMPRESSED else -size % 8)
        if body + size > min(after, len(data)):
            raise BadFileError(
                f"the file is damaged or truncated: {size:,} bytes are not all there"
            )
        yield code, data[body : body + size]
        start = after


def _read_variable(
    body: memoryview, endian: str, name: str | None
) -> Iterator[tuple[str, StoredArray]]:
    if not body:
        return
    parts = _elements(body, endian)

    def take(dtype: str | None = None) -> np.ndarray:
        code, data = next(parts, (0, body))
        if dtype is None and code not in _TYPES:
            raise BadFileError("the file is damaged: an array of numbers is missing")
        return np.frombuffer(data, endian + (dtype or _TYPES[code]))

    flags = int(take()[0])
    kind = flags & 0xFF
    if kind not in (_STRUCT, _SPARSE, *_NUMERIC):
        return
    shape = tuple(take().tolist())
    own_name = take("u1").tobytes().decode("latin-1")
    if not (name := name or own_name):  # MATLAB's own workspace has no name
        return
    if kind == _STRUCT:
        if math.prod(shape) == 1 and name.count(".") < _DEEPEST:
            length = int(take()[0])
            fields = take(f"S{max(length, 1)}").tolist()
            for field, (_, inner) in zip(fields, parts, strict=True):
                label = field.split(b"\0")[0].decode("latin-1")
                yield from _read_variable(inner, endian, f"{name}.{label}")
        return
    with within(f"variable {name!r}"):
        require_within_limits(shape[0], shape[1], 0 if kind == _SPARSE else math.prod(shape))
        pattern = (take(), take()) if kind == _SPARSE else None
        # MATLAB labels the bytes of a logical sparse matrix as doubles.
        values = take("u1" if pattern and flags & _LOGICAL else None)
        values = values.astype(np.float32 if kind == _SINGLE else float)
        if flags & _COMPLEX:
            values = values.astype(np.promote_types(values.dtype, np.complex64))
            values.imag = take().reshape(values.shape)
        if pattern is None:
            yield name, values.reshape(shape, order="F")
        else:
            indices, indptr = (part.astype(np.int64) for part in pattern)
            count = indptr[-1]
            yield name, sp.csc_array((values[:count], indices[:count], indptr), shape=shape)
