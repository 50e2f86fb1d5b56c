"""Checks sparse storage, and brings it to sorted rows without touching the user's arrays."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import all_finite, float_dtype, for_kernels
from operators.kernels.csr_kernels import count_faults
from operators.types import Shape

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]

_INT32_LIMIT = np.iinfo(np.int32).max


def as_indices(values: ArrayLike, name: str) -> np.ndarray:
    """A vector of 32- or 64-bit integers; it may share memory."""
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be a vector of integers, got {array.ndim}-D {array.dtype}")
    return for_kernels(array, np.int32 if array.dtype == np.int32 else np.int64)


def require_in_range(indices: np.ndarray, limit: int, what: str) -> None:
    """Raise an error that names the first index outside ``range(limit)``."""
    if indices.size and (indices.min() < 0 or indices.max() >= limit):
        k = int(np.flatnonzero((indices < 0) | (indices >= limit))[0])
        raise ValueError(
            f"{what} {indices[k]} (entry {k}) is out of range: it must be at least 0 and "
            f"less than {limit}"
        )


def _checked_pattern(
    indptr: ArrayLike,
    indices: ArrayLike,
    stored: int,
    shape: tuple[int, ...],
    name: str,
    index: str,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The index arrays of a compressed format, and whether they are sorted and unique."""
    indptr, indices = as_indices(indptr, "indptr"), as_indices(indices, "indices")
    if len(indptr) != shape[0] + 1:
        raise ValueError(f"indptr of {name} has {len(indptr)} entries, but needs {shape[0] + 1}")
    if indptr[0] != 0 or (indptr[1:] < indptr[:-1]).any():
        raise ValueError(f"indptr of {name} must start at 0 and never decrease")
    count = int(indptr[-1])
    if count > min(len(indices), stored):
        raise ValueError(
            f"indptr of {name} ends at {count}, but there are {len(indices)} indices and "
            f"{stored} values"
        )
    indices = indices[:count]
    outside, descents = count_faults(shape[0], indptr, indices, shape[1])
    if outside:
        require_in_range(indices, shape[1], f"in {name}, {index} index")
    # Narrow indices mean less memory traffic, and one compiled kernel for nearly all input.
    width = np.int32 if max(count, *shape) < _INT32_LIMIT else np.int64
    return for_kernels(indptr, width), for_kernels(indices, width), descents == 0


def canonical_rows(
    data: np.ndarray, columns: ArrayLike, starts: ArrayLike, shape: tuple[int, int], name: str
) -> Arrays:
    """Checked CSR arrays with sorted, unique columns; they may share memory."""
    if data.ndim != 1:
        raise ValueError(f"the values of {name} must be a vector, got shape {data.shape}")
    indptr, indices, ordered = _checked_pattern(starts, columns, len(data), shape, name, "column")
    data = for_kernels(data[: len(indices)], float_dtype(data.dtype, name))
    if not ordered:
        matrix = sp.csr_array((data, indices, indptr), shape=shape, copy=True)
        matrix.sum_duplicates()
        data, indices, indptr = matrix.data, matrix.indices, matrix.indptr
    if not all_finite(data):
        k = int(np.flatnonzero(~np.isfinite(data))[0])
        row = int(np.searchsorted(indptr, k, side="right")) - 1
        raise ValueError(f"{name} is not finite: it has {data[k]} at ({row}, {indices[k]})")
    return data, indices, indptr


def rows_of_coordinates(
    data: np.ndarray, rows: ArrayLike, columns: ArrayLike, shape: Shape, name: str
) -> sp.csr_array:
    """A SciPy CSR array from checked coordinates, with duplicates summed."""
    rows, columns = as_indices(rows, "rows"), as_indices(columns, "columns")
    if not rows.shape == columns.shape == data.shape:
        raise ValueError(
            f"{name} has {data.size} values, {len(rows)} row indices and {len(columns)} "
            "column indices"
        )
    require_in_range(rows, shape[0], f"in {name}, row index")
    require_in_range(columns, shape[1], f"in {name}, column index")
    # Promoted first, or narrow integers would overflow as duplicates are summed.
    data = for_kernels(data, float_dtype(data.dtype, name))
    return sp.csr_array((data, (rows, columns)), shape=shape)


def rows_of_sparse(A: sp.sparray, name: str) -> Arrays:
    """`canonical_rows` of any SciPy format. SciPy's converters trust indices, so check first."""
    if A.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, got shape {A.shape}")
    if A.format == "coo":
        A = rows_of_coordinates(A.data, A.row, A.col, A.shape, name)
    elif A.format == "csc":
        _checked_pattern(A.indptr, A.indices, len(A.data), A.shape[::-1], name, "row")
    elif A.format == "bsr":
        blocks = (A.shape[0] // A.blocksize[0], A.shape[1] // A.blocksize[1])
        _checked_pattern(A.indptr, A.indices, len(A.data), blocks, name, "block column")
    elif A.format == "dia" and len(A.offsets) != len(A.data):
        raise ValueError(f"{name} has {len(A.data)} diagonals but {len(A.offsets)} offsets")
    elif A.format == "lil" and list(map(len, A.rows)) != list(map(len, A.data)):
        raise ValueError(f"the rows and data of {name} differ in length")
    A = A.tocsr()
    return canonical_rows(A.data, A.indices, A.indptr, A.shape, name)
