"""Writing a matrix or a vector in the format that the file's name asks for."""

import bz2
import gzip
import io
import lzma
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
import scipy.io
import scipy.sparse as sp

from operators.core.checks import as_numbers, require_finite
from operators.files.atomic import atomic_write
from operators.files.harwell_boeing import write_rutherford_boeing
from operators.files.matrix_market import write_matrix_market
from operators.files.parts.formats import write_matrix_part, write_vector_part
from operators.files.stored import StoredArray
from operators.forms.convert import as_csr, as_operator
from operators.forms.full import Full
from operators.types import Communicator, MatrixLike, VectorLike

Writer = Callable[[IO[bytes], StoredArray], None]


def write_matrix(path: str | os.PathLike[str], A: MatrixLike) -> None:
    """Write a matrix, whole or not at all, so that `read_matrix` gives back the same values.

    Memory: a copy of the matrix and of the file.

    Parameters
    ----------
    path : str or path
        Its ending chooses the format: .mtx (Matrix Market), .rb (Rutherford-Boeing), .npz (the
        fastest for a sparse matrix), .npy (dense) or .mat (with the variable A). A further
        .gz, .bz2 or .xz compresses it.
    A : matrix with entries
        Of a `DistributedCSR`, each rank writes its own part of one .npz or .mtx file.

    Examples
    --------
    >>> import tempfile
    >>> import krylov
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     krylov.write_matrix(f"{folder}/A.mtx.gz", krylov.operators.gallery.poisson((4, 4)))
    ...     krylov.read_matrix(f"{folder}/A.mtx.gz").nnz
    64
    """
    writers: dict[str, Writer] = {".rb": write_rutherford_boeing, **_common_writers("A")}
    form = as_operator(A)
    if form.comm is not None:
        return write_matrix_part(path, form)
    _write(path, form.toarray() if isinstance(form, Full) else as_csr(form)._view(), writers)


def write_vector(
    path: str | os.PathLike[str], x: VectorLike, *, comm: Communicator | None = None
) -> None:
    """Write a vector, whole or not at all, so that `read_vector` gives back the same values.

    Memory: a copy of the vector and of the file.

    Parameters
    ----------
    path : str or path
        Its ending chooses the format: .txt, .dat or .csv (a line for each row), .mtx, .npy, or
        .npz or .mat (with the variable b). A further .gz, .bz2 or .xz compresses it.
    x : array_like
        A vector, or a block with a vector in each column.
    comm : mpi4py.MPI.Comm, optional
        Then `x` is this rank's slice, which it writes into one .npy file.

    Examples
    --------
    >>> import tempfile
    >>> import krylov
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     krylov.write_vector(f"{folder}/x.txt", [0.1, 2j])
    ...     krylov.read_vector(f"{folder}/x.txt")
    array([0.1+0.j, 0. +2.j])
    """
    if comm is not None:
        return write_vector_part(path, x, comm)
    x = as_numbers(x, "x")
    if x.ndim not in (1, 2):
        raise ValueError(f"x must be a vector or a block of columns, got shape {x.shape}")
    require_finite(x, "x")
    writers: dict[str, Writer] = {
        ".txt": _write_table,
        ".dat": _write_table,
        ".csv": partial(_write_table, separator=", "),
    }
    _write(path, x, writers | _common_writers("b"))


def _common_writers(name: str) -> dict[str, Writer]:
    def npy(stream: IO[bytes], A: StoredArray) -> None:
        np.save(stream, as_operator(A).toarray() if sp.issparse(A) else A)

    def npz(stream: IO[bytes], A: StoredArray) -> None:
        if sp.issparse(A):
            sp.save_npz(stream, A, compressed=False)
        else:
            np.savez(stream, **{name: A})  # type: ignore[arg-type]

    def mat(stream: IO[bytes], A: StoredArray) -> None:
        if sp.issparse(A):  # MATLAB's sparse matrices are in double precision
            A = A.astype(np.promote_types(A.dtype, float), copy=False)
        scipy.io.savemat(stream, {name: A[:, None] if A.ndim == 1 else A})

    return {".mtx": write_matrix_market, ".npy": npy, ".npz": npz, ".mat": mat}


_COMPRESSORS: dict[str, Callable[[memoryview], bytes]] = {
    ".gz": partial(gzip.compress, compresslevel=6, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}


def _write(path: str | os.PathLike[str], array: StoredArray, writers: dict[str, Writer]) -> None:
    name = Path(Path(path).name.lower())
    compress = _COMPRESSORS.get(name.suffix)
    writer = writers.get(Path(name.stem).suffix if compress else name.suffix)
    if writer is None:
        raise ValueError(
            f"{path}: the name must end in one of {', '.join(writers)}, which "
            f"{', '.join(_COMPRESSORS)} may follow"
        )
    # In memory first: some writers seek, and SciPy's cannot pass on the error of a full disk.
    content = io.BytesIO()
    writer(content, array)
    with atomic_write(path) as stream:
        stream.write(compress(content.getbuffer()) if compress else content.getbuffer())


def _write_table(stream: IO[bytes], x: np.ndarray, separator: str = " ") -> None:
    """Write a line for each row, with the digits that give back every bit."""
    spell = "{0.real}{0.imag:+}j" if x.dtype.kind == "c" else "{}"
    for row in (x[:, None] if x.ndim == 1 else x).tolist():
        stream.write((separator.join(map(spell.format, row)) + "\n").encode())
