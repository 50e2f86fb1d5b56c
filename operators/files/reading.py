"""Reading a matrix or a vector from a file of any supported kind."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import overload

import numpy as np
import scipy.sparse as sp

from operators.core.checks import as_numbers, require_choice, require_finite
from operators.distributed.matrix import DistributedCSR
from operators.files.contents import Contents, list_contents
from operators.files.faults import BadFileError, NotInFileError, within
from operators.files.parts.formats import read_matrix_part, read_vector_part
from operators.files.source import Source
from operators.files.stored import StoredArray
from operators.files.table import read_table
from operators.files.table_layout import Layout, as_columns, as_matrix
from operators.forms.convert import as_csr
from operators.runtime.memory import require_memory
from operators.runtime.ranks import Together
from operators.types import Communicator


@overload
def read_matrix(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    layout: Layout | None = None,
    base: int | None = None,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
) -> sp.csr_array | np.ndarray: ...
@overload
def read_matrix(
    path: str | os.PathLike[str], *, comm: Communicator, local_rows: int | None = None
) -> DistributedCSR: ...
def read_matrix(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    layout: Layout | None = None,
    base: int | None = None,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
    comm: Communicator | None = None,
    local_rows: int | None = None,
) -> sp.csr_array | np.ndarray | DistributedCSR:
    """Read a matrix from a file, whose format is found from its content.

    The formats are Matrix Market, Harwell-Boeing, Rutherford-Boeing, .npz, .npy, MATLAB's .mat,
    PETSc's binary format, and CSV or text tables; plain or compressed by gzip, bzip2 or xz; and
    tar or zip archives such as those of the SuiteSparse collection. Nothing is unpickled, or
    unpacked to disk. Memory: 3 to 8 times the uncompressed file.

    Parameters
    ----------
    path : str or path
    name : str, optional
        Which array to read from a file with several. By default "A", or else the only matrix.
    layout : {"dense", "triplets", "symmetric"}, optional
        What a table holds: the rows of the matrix, lines of ``i j value``, or such lines for one
        triangle. This and the next four are needed only where an error asks for them.
    base : {0, 1}, optional
        From where triplets count the rows and columns.
    header, index : bool, optional
        Whether a table's first line names the columns, and its first column labels the rows.
    decimal : {".", ","}, optional
        The decimal mark.
    comm : mpi4py.MPI.Comm, optional
        Each rank reads its own part of a .npz or Matrix Market file, and gets a `DistributedCSR`.
    local_rows : int, optional
        How many rows this rank takes. By default the ranks get equal runs.

    Returns
    -------
    scipy.sparse.csr_array or ndarray
        Sparse or dense, as the file is. Both triangles of a symmetric matrix are filled in,
        duplicates are summed and explicit zeros kept. Integers and patterns become float64.

    Raises
    ------
    ValueError
        If the file is damaged, truncated or ambiguous, holds NaN or infinity, or claims more
        than 10⁹ rows or columns or 10¹¹ entries. The message gives the line and the cause.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import krylov
    >>> banner = "%%MatrixMarket matrix coordinate real symmetric\\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "A.mtx")
    ...     _ = path.write_text(banner + "2 2 1\\n2 1 5D-1")
    ...     krylov.read_matrix(path).toarray()
    array([[0. , 0.5],
           [0.5, 0. ]])
    """
    if _in_parts(comm, local_rows, name, layout, base, header, index, decimal) and comm is not None:
        return read_matrix_part(path, comm, local_rows)
    require_choice(layout, (None, "dense", "triplets", "symmetric"), "layout")
    require_choice(base, (None, 0, 1), "base")
    require_choice(decimal, (None, ".", ","), "decimal")
    with within(str(path)):
        contents = _open(
            path, lambda text: as_matrix(read_table(text, header, decimal), layout, base, index)
        )
        _, A = _choose(contents, name, "A", "matrix", _is_matrix)
        if A.ndim != 2:
            raise NotInFileError(f"the array has shape {A.shape}, so it is not a matrix")
        return _checked(A)


def read_vector(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
    comm: Communicator | None = None,
    local_rows: int | None = None,
) -> np.ndarray:
    """Read a vector from any file that `read_matrix` takes, or from PETSc's ASCII output.

    From a Harwell-Boeing file or a SuiteSparse archive, this reads the right-hand side that is
    stored with the matrix. Memory: 3 to 8 times the uncompressed file.

    Parameters
    ----------
    path : str or path
    name : str, optional
        Which array to read from a file with several. By default "b", or else the only vector.
        A stored solution is "x", and a Harwell-Boeing file's starting guess is "x0".
    header, index, decimal
        As for `read_matrix`. The index column that pandas and R write is left out by itself.
    comm : mpi4py.MPI.Comm, optional
        Each rank reads its own slice of a .npy file.
    local_rows : int, optional
        How many rows this rank takes. By default the ranks get equal runs.

    Returns
    -------
    ndarray
        Of shape (n,) for a single row or column, and (n, k) for several columns.

    Raises
    ------
    ValueError
        As for `read_matrix`, and if the file holds no vector.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import krylov
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "b.txt")
    ...     _ = path.write_text("# loads\\n1.5\\n-2\\n")
    ...     krylov.read_vector(path)
    array([ 1.5, -2. ])
    """
    if _in_parts(comm, local_rows, name, header, index, decimal) and comm is not None:
        return read_vector_part(path, comm, local_rows)
    require_choice(decimal, (None, ".", ","), "decimal")
    with within(str(path)):
        contents = _open(path, lambda text: as_columns(read_table(text, header, decimal), index))
        chosen, x = _choose(contents, name, "b", "vector", _is_vector)
        if x.ndim > 2:
            raise NotInFileError(f"the array has shape {x.shape}, so it is not a vector")
        if not chosen and _is_matrix(x) and sp.issparse(x):
            raise NotInFileError(f"the file holds a {x.shape[0]} x {x.shape[1]} matrix, no vector")
        x = _checked(x)
        if not isinstance(x, np.ndarray):
            size = x.shape[0] * x.shape[1] * x.dtype.itemsize
            require_memory(size, "a dense copy", "read it with read_matrix")
            x = x.toarray()
        return x.reshape(-1) if x.ndim == 0 or 1 in x.shape else x


def _in_parts(comm: Communicator | None, local_rows: int | None, *others: str | int | None) -> bool:
    if comm is None and local_rows is not None:
        raise ValueError("local_rows needs comm")
    with Together(comm):
        if comm is not None and any(option is not None for option in others):
            raise ValueError("with comm, the only other option is local_rows")
    return comm is not None


def _open(path: str | os.PathLike[str], table_reader: Callable[[bytes], StoredArray]) -> Contents:
    with Path(path).expanduser().open("rb") as stream:
        return list_contents(Source(stream), table_reader)


def _is_matrix(array: StoredArray) -> bool:
    return array.ndim == 2 and min(array.shape) > 1


def _is_vector(array: StoredArray) -> bool:
    return array.ndim in (1, 2) and max(array.shape) > 1 and not _is_matrix(array)


def _choose(
    contents: Contents, name: str | None, usual: str, what: str, fits: Callable[[StoredArray], bool]
) -> tuple[str, StoredArray]:
    """The array called `name`; by default the one called `usual`, or the only one that fits."""
    wanted = usual if name is None else name
    found = [key for key in contents if key == wanted]
    found = found or [key for key in contents if key.endswith(f".{wanted}")]
    if not found and name is None:
        if len(contents) == 1 and (what == "matrix" or "" in contents):
            found = list(contents)
        else:
            found = [key for key, read in contents.items() if fits(read())]
            # A solution or a list of coordinates beside a matrix is no right-hand side.
            if what == "vector" and any(_is_matrix(read()) for read in contents.values()):
                found = []
    if len(found) == 1:
        return found[0], contents[found[0]]()
    names = ", ".join(map(repr, filter(None, found or contents)))
    if found:
        raise BadFileError(f"the {what} could be any of {names}; choose with name=")
    missing = f"no {what} {wanted!r}" if name or contents else "no arrays of numbers"
    raise NotInFileError(f"the file holds {missing}" + f"; name= can choose {names}" * bool(names))


def _checked(array: StoredArray) -> StoredArray:
    """`array` as finite floating-point numbers, in sorted rows if it is sparse."""
    try:
        if sp.issparse(array):
            return as_csr(array, "the matrix")._view()
        array = as_numbers(array, "the array")
        require_finite(np.atleast_1d(array), "the array")
    except (TypeError, ValueError) as error:
        raise BadFileError(str(error)) from None
    return np.asarray(array, order="C")
