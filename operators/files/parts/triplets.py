"""Matrix Market's coordinate format. Each rank parses an equal run of the bytes."""

import io
import os
from typing import IO

import numpy as np
import scipy.io

from operators.distributed.assembler import Assembler
from operators.distributed.halo import starts_of
from operators.distributed.matrix import DistributedCSR
from operators.files.assembly import MIRRORS
from operators.files.faults import BadFileError, NotInFileError, within
from operators.files.matrix_market import FIELDS, read_header, values_of
from operators.files.numbers import read_numbers
from operators.files.parts.sections import write_pieces
from operators.runtime.ranks import summed
from operators.types import Communicator


def _own_lines(stream: IO[bytes], comm: Communicator) -> tuple[int, bytes]:
    """Where this rank's share of the remaining lines starts, and their text."""
    start, size = stream.tell(), os.fstat(stream.fileno()).st_size
    ends = []
    for rank in (comm.rank + 1, comm.rank):
        stream.seek(start + (size - start) * rank // comm.size - 1)
        stream.readline()
        ends.append(stream.tell())
    return ends[1], stream.read(ends[0] - ends[1])


def read_triplets(stream: IO[bytes], comm: Communicator, local_rows: int | None) -> DistributedCSR:
    """The entries may be in any order: they are sent to the owners of their rows."""
    (kind, layout, field, symmetry), (m, n, entries), _ = read_header(stream, comm.size)
    if (kind, layout) != ("matrix", "coordinate"):
        raise NotInFileError("ranks can share out a Matrix Market file only as coordinates")
    (start, text), width = _own_lines(stream, comm), 2 + FIELDS[field]
    with within(f"counting from byte {start:,}"):
        numbers = read_numbers(text, 0)
        numbers.require_width(width, f"{width} numbers in a {field} entry")
        i, j = numbers.indices("row", m, 0, width), numbers.indices("column", n, 1, width)
        numbers.require_whole_ending(text, width)
        values = values_of(numbers, field, 2, width)
    del numbers, text
    found, above, below = summed(comm, np.array([len(i), (i < j).sum(), (i > j).sum()]))
    if found != entries:
        raise BadFileError(f"the file has {found:,} entries, but its header promises {entries:,}")
    data = np.ones(len(i)) if values is None else values
    if symmetry != "general":
        if above and below and values is not None:
            raise BadFileError(f"a {symmetry} file for several ranks must keep to one triangle")
        off = i != j
        i, j, data = np.r_[i, j[off]], np.r_[j, i[off]], np.r_[data, MIRRORS[symmetry](data[off])]
    A = Assembler((i, j), (m, n), comm, local_rows=local_rows).assemble(data)
    assert isinstance(A, DistributedCSR)
    return A._with_values(np.ones(A._own.nnz + A._border.matrix.nnz)) if values is None else A


def write_triplets(path: str | os.PathLike[str], A: DistributedCSR) -> None:
    """All entries, with the digits that give back every bit."""
    rows, text = A.local_rows().tocoo().astype(np.promote_types(A.dtype, float)), io.BytesIO()
    if rows.nnz:
        places = rows.row + np.int64(A.rows.start), rows.col
        scipy.io.mmwrite(text, type(rows)((rows.data, places), A.global_shape), symmetry="general")
        text.seek(0)
        read_header(text, A.comm.size)
    lines, (m, n) = text.read(), A.global_shape
    field, count = "complex" if A.dtype.kind == "c" else "real", summed(A.comm, int(rows.nnz))
    if A.comm.rank == 0:
        lines = (
            f"%%MatrixMarket matrix coordinate {field} general\n{m} {n} {count}\n".encode() + lines
        )
    offset = starts_of(A._group.allgather(len(lines)))[A.comm.rank]
    write_pieces(path, A.comm, [(int(offset), lines)])
