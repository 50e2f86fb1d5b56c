"""Which formats can be read and written in parts, and the checks that all ranks make together."""

import os
from pathlib import Path

import numpy as np

from operators.core.checks import as_numbers, require_finite
from operators.core.form import Form
from operators.distributed.assembly import as_distributed_csr
from operators.distributed.matrix import DistributedCSR
from operators.files.faults import NotInFileError, within
from operators.files.matrix_market import is_matrix_market
from operators.files.parts import arrays, triplets
from operators.runtime.ranks import Together, group_of
from operators.types import Array, Communicator, VectorLike


def _shared(path: str | os.PathLike[str], comm: Communicator, *endings: str) -> Path:
    """The path, which all ranks must agree on, and which must have one of any `endings`."""
    group_of(comm)
    with Together(comm) as ranks:
        ranks.require_same(path=os.fspath(path))
    if endings and Path(path).suffix.lower() not in endings:
        raise ValueError(f"{path}: for several ranks, the name must end in {' or '.join(endings)}")
    return Path(path).expanduser()


def read_matrix_part(
    path: str | os.PathLike[str], comm: Communicator, local_rows: int | None
) -> DistributedCSR:
    """`read_matrix` with a communicator."""
    path = _shared(path, comm)
    with Together(comm), within(str(path)), open(path, "rb") as stream:
        start = stream.read(1 << 16)
        stream.seek(0)
        if start.startswith(b"PK"):
            return DistributedCSR(arrays.read_sparse_rows(stream, comm, local_rows), comm)
        if is_matrix_market(start):
            return triplets.read_triplets(stream, comm, local_rows)
        raise NotInFileError(
            "ranks can share out a .npz or an uncompressed Matrix Market file; read any other on "
            "rank 0, and use DistributedCSR.from_root"
        )


def read_vector_part(
    path: str | os.PathLike[str], comm: Communicator, local_rows: int | None
) -> Array:
    """`read_vector` with a communicator."""
    path = _shared(path, comm)
    with Together(comm), within(str(path)), open(path, "rb") as stream:
        if stream.read(6) != b"\x93NUMPY":
            raise NotInFileError(
                "ranks can share out a vector in a .npy file; read any other on rank 0, and use "
                "the matrix's scatter"
            )
        stream.seek(0)
        x = as_numbers(arrays.read_slice(stream, comm, local_rows), "the array")
        require_finite(x, "the array")
        return x.reshape(-1) if x.shape[1:] == (1,) else x


def write_matrix_part(path: str | os.PathLike[str], A: Form) -> None:
    """`write_matrix` for a distributed matrix."""
    matrix = as_distributed_csr(A)
    path = _shared(path, matrix.comm, ".npz", ".mtx")
    write = arrays.write_sparse_rows if path.suffix.lower() == ".npz" else triplets.write_triplets
    with Together(A.comm):
        write(path, matrix)


def write_vector_part(path: str | os.PathLike[str], x: VectorLike, comm: Communicator) -> None:
    """`write_vector` with a communicator."""
    path = _shared(path, comm, ".npy")
    with Together(comm) as ranks:
        x = as_numbers(x, "x")
        if x.ndim not in (1, 2):
            raise ValueError(f"x must be a vector or a block of columns, got shape {x.shape}")
        require_finite(x, "x")
        ranks.promote(x.dtype, counts=len(x) > 0)
        ranks.require_same(**{"the shape of a row of x": x.shape[1:]})
    arrays.write_slices(
        path, x.astype(ranks.dtype) if len(x) else np.empty(x.shape, ranks.dtype), comm
    )
