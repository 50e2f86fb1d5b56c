"""Runs of the rows of NumPy's .npy, and of the compressed sparse rows in SciPy's .npz."""

import io
import math
import os
import zipfile
import zlib
from typing import IO

import numpy as np
import scipy.sparse as sp

from operators.distributed.halo import split_of, starts_of
from operators.distributed.matrix import DistributedCSR
from operators.files.faults import BadFileError, NotInFileError, blaming
from operators.files.numpy_files import read_npy, read_npy_header
from operators.files.parts.sections import Piece, write_pieces
from operators.runtime.memory import require_memory
from operators.runtime.ranks import group_of
from operators.types import Array, Communicator

_POLYNOMIAL = 0xEDB88320  # of CRC-32, with the constant term in the highest bit


class _Stored:
    """An array in a stream of `size` bytes."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self.shape, self._by_columns, self.dtype = read_npy_header(stream)
        self._stream, self._start = stream, stream.tell()
        if len(self.shape) not in (1, 2):
            raise NotInFileError(f"an array has shape {self.shape}, so it is not a vector")
        needed, found = math.prod(self.shape) * self.dtype.itemsize, size - self._start
        if needed != found or min(self.shape) < 0:
            raise BadFileError(
                f"an array of shape {self.shape} takes {needed:,} bytes, not {found:,}"
            )

    def _run(self, first: int, count: int) -> Array:
        require_memory(count * self.dtype.itemsize, "this rank's part", "use more ranks")
        with blaming("array"):
            self._stream.seek(self._start + first * self.dtype.itemsize)
            return np.frombuffer(self._stream.read(count * self.dtype.itemsize), self.dtype, count)

    def rows(self, first: int, stop: int) -> Array:
        """A copy of a run of rows."""
        n, width = self.shape[0], math.prod(self.shape[1:])
        if self._by_columns and width > 1:
            return np.column_stack([self._run(k * n + first, stop - first) for k in range(width)])
        run = self._run(first * width, (stop - first) * width)
        return run.reshape(stop - first, *self.shape[1:]).astype(self.dtype.newbyteorder("="))


def read_slice(stream: IO[bytes], comm: Communicator, local_rows: int | None) -> Array:
    """This rank's rows of a .npy file."""
    stored = _Stored(stream, os.fstat(stream.fileno()).st_size)
    starts = split_of(group_of(comm), stored.shape[0], local_rows, "local_rows")
    return stored.rows(*starts[comm.rank : comm.rank + 2].tolist())


def read_sparse_rows(stream: IO[bytes], comm: Communicator, local_rows: int | None) -> sp.csr_array:
    """This rank's rows of a .npz file. If it is compressed, what precedes them is inflated too."""
    with blaming("archive"):
        archive = zipfile.ZipFile(stream)
        members = {name.removesuffix(".npy"): archive.getinfo(name) for name in archive.namelist()}
        if (
            "format" not in members
            or read_npy(archive.read(members["format"])).astype(str) != "csr"
        ):
            raise NotInFileError("ranks can share out an archive only if it holds a CSR matrix")
        m, n = read_npy(archive.read(members["shape"])).tolist()
        indptr, indices, data = (
            _Stored(archive.open(members[name]), members[name].file_size)
            for name in ("indptr", "indices", "data")
        )
    integers = indptr.dtype.kind in "iu" and indices.dtype.kind in "iu"
    if not (
        integers and indptr.shape == (m + 1,) and indices.shape == data.shape[:1] == data.shape
    ):
        raise BadFileError("the arrays of the sparse matrix do not fit together")
    first, stop = split_of(group_of(comm), m, local_rows, "local_rows")[comm.rank :][:2].tolist()
    ends = indptr.rows(first, stop + 1).astype(np.int64)
    if (np.diff(ends, prepend=0, append=data.shape[0]) < 0).any() or (first == 0 and ends[0]):
        raise BadFileError("the sparse matrix is damaged: its row pointers are out of order")
    stored = ends[[0, -1]].tolist()
    with blaming("sparse matrix"):
        arrays = data.rows(*stored), indices.rows(*stored), ends - ends[0]
        return sp.csr_array(arrays, shape=(stop - first, n))


def _npy_header(shape: tuple[int, ...], dtype: np.dtype) -> bytes:
    header, fields = io.BytesIO(), {"descr": dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()


def write_slices(path: str | os.PathLike[str], x: Array, comm: Communicator) -> None:
    """A .npy file from each rank's rows, which have one dtype and width."""
    starts = starts_of(group_of(comm).allgather(len(x))).tolist()
    header = _npy_header((starts[-1], *x.shape[1:]), x.dtype)
    offset = len(header) + starts[comm.rank] * math.prod(x.shape[1:]) * x.itemsize
    write_pieces(path, comm, [(offset, np.ascontiguousarray(x)), (0, header * (comm.rank == 0))])


def _product(a: int, b: int) -> int:
    """Of two polynomials over GF(2), modulo that of the checksum."""
    total = 0
    for bit in range(31, -1, -1):
        total ^= b * (a >> bit & 1)
        b = b >> 1 ^ _POLYNOMIAL * (b & 1)
    return total


def _joined_checksum(first: int, second: int, length: int) -> int:
    """The CRC-32 of two pieces end to end, from theirs and the `length` of the second."""
    power = 1 << 23  # x⁸, which shifts by a byte
    while length:
        first = _product(first, power) if length & 1 else first
        power, length = _product(power, power), length >> 1
    return first ^ second


def write_sparse_rows(path: str | os.PathLike[str], A: DistributedCSR) -> None:
    """An uncompressed .npz file, as `scipy.sparse.save_npz` would write for the whole matrix."""
    group, rows, root = A._group, A.local_rows(), A._group.rank == 0
    starts = starts_of(group.allgather(rows.nnz))
    width = np.int32 if max(starts[-1], *A.global_shape) < 2**31 else np.int64
    arrays = {
        "indices": rows.indices.astype(width, copy=False),
        "indptr": (rows.indptr[not root :] + starts[group.rank]).astype(width),
        "data": rows.data,
        "shape": np.array(A.global_shape)[: 2 * root],
        "format": np.array([b"csr"])[:root],
        "_is_array": np.array([True])[:root],
    }
    pieces: list[Piece] = []
    members, offset = [], 0
    for name, array in arrays.items():
        sizes, checksums = zip(*group.allgather((array.nbytes, zlib.crc32(array))), strict=True)
        shape = () if name in ("format", "_is_array") else (sum(sizes) // array.itemsize,)
        header, member = _npy_header(shape, array.dtype), zipfile.ZipInfo(f"{name}.npy")
        member.header_offset, member.CRC = offset, zlib.crc32(header)
        member.file_size = member.compress_size = len(header) + sum(sizes)
        for size, checksum in zip(sizes, checksums, strict=True) if root else ():
            member.CRC = _joined_checksum(member.CRC, checksum, size)
        header = member.FileHeader(zip64=True) + header
        pieces += [
            (offset, header * root),
            (offset + len(header) + sum(sizes[: group.rank]), array),
        ]
        members.append(member)
        offset += len(header) + sum(sizes)
    if root:
        with zipfile.ZipFile(directory := _Tail(offset), "w") as archive:
            archive.filelist = members
        pieces.append((offset, directory.getvalue()))
    write_pieces(path, A.comm, pieces)


class _Tail(io.BytesIO):
    """The end of a file, from `start` on."""

    def __init__(self, start: int) -> None:
        super().__init__()
        self._start = start

    def tell(self) -> int:
        return self._start + super().tell()

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return self._start + super().seek(offset - self._start * (whence == os.SEEK_SET), whence)
