"""The matrices and vectors that PETSc's binary viewer writes.

A file is a row of objects, in big-endian numbers. It does not say whether its scalars are real or
complex, so the reading that fits its length exactly is taken.
"""

import numpy as np
import scipy.sparse as sp

from operators.files.faults import BadFileError, BeyondLimitsError, require_within_limits
from operators.files.stored import StoredArray
from operators.types import Array

_VECTOR, _MATRIX, _INDEX_SET = 1211214, 1211216, 1211218
_DENSE = -1  # in place of the number of entries
_FIRST_NAMES = {_MATRIX: ["A", "B"], _VECTOR: ["b", "x"]}


def _integer_type(content: bytes) -> str | None:
    for size in (4, 8):
        if int.from_bytes(content[:size], "big") in (_VECTOR, _MATRIX, _INDEX_SET):
            return f">i{size}"
    return None


def is_petsc(content: bytes) -> bool:
    """Whether `content` starts with the class number of a matrix, a vector or an index set."""
    return _integer_type(content) is not None


def read_petsc(content: bytes) -> dict[str, StoredArray]:
    """The matrices A, B, A3, ... and the vectors b, x, b3, ..., in the order of the file."""
    faults, readings = [], []
    for scalar in (">f8", ">c16", ">f4"):
        try:
            readings.append(_Objects(content, scalar).read())
        except BadFileError as fault:
            faults.append(fault)
    if readings:  # wider scalars may swallow a whole object by chance
        return max(readings, key=len)
    raise next((f for f in faults if isinstance(f, BeyondLimitsError)), faults[0])


class _Objects:
    def __init__(self, content: bytes, scalar: str) -> None:
        self._content, self._at = content, 0
        self._scalar, self._integer = scalar, _integer_type(content)

    def _take(self, count: int, scalars: bool = False) -> Array:
        dtype = np.dtype(self._scalar if scalars else self._integer)
        start, self._at = self._at, self._at + count * dtype.itemsize
        if count < 0 or self._at > len(self._content):
            raise BadFileError(f"the PETSc file is damaged or truncated at byte {start:,}")
        return np.frombuffer(self._content, dtype, count, start).astype(dtype.newbyteorder("="))

    def _matrix(self) -> StoredArray:
        rows, columns, count = self._take(3).tolist()
        require_within_limits(rows, columns, rows * columns if count == _DENSE else count)
        if count == _DENSE:
            return self._take(rows * columns, scalars=True).reshape(rows, columns)
        lengths, indices = self._take(rows), self._take(count)
        if lengths.min(initial=0) < 0 or lengths.sum(dtype=float) != count:
            raise BadFileError("the PETSc file is damaged: its rows do not add up to its entries")
        indptr = np.append(0, lengths.cumsum()).astype(indices.dtype)
        return sp.csr_array((self._take(count, scalars=True), indices, indptr), (rows, columns))

    def read(self) -> dict[str, StoredArray]:
        found: dict[int, list[StoredArray]] = {_MATRIX: [], _VECTOR: []}
        while (start := self._at) < len(self._content):
            kind = int(self._take(1)[0])
            if kind == _MATRIX:
                found[kind].append(self._matrix())
            elif kind == _VECTOR:
                require_within_limits(length := int(self._take(1)[0]), 1, length)
                found[kind].append(self._take(length, scalars=True))
            elif kind == _INDEX_SET:
                self._take(int(self._take(1)[0]))
            else:
                raise BadFileError(f"the PETSc file has no matrix or vector at byte {start:,}")
        return {
            names[k] if k < 2 else f"{names[0]}{k + 1}": array
            for kind, names in _FIRST_NAMES.items()
            for k, array in enumerate(found[kind])
        }
