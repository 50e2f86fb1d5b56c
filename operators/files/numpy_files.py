"""NumPy's .npy, and the .npz in which SciPy saves a sparse matrix. Nothing is unpickled."""

import io
import math
from typing import IO

import numpy as np
import scipy.sparse as sp

from operators.files.faults import BadFileError, blaming, require_within_limits

_HEADERS = {
    (1, 0): np.lib.format.read_array_header_1_0,
    (2, 0): np.lib.format.read_array_header_2_0,
    (3, 0): np.lib.format.read_array_header_2_0,  # differs only in the encoding of field names
}


def read_npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape of the array, whether it is stored by columns, and its dtype."""
    with blaming(".npy header"):
        shape, by_columns, dtype = _HEADERS[np.lib.format.read_magic(stream)](stream)
    if dtype.hasobject:
        raise BadFileError(
            "the array holds pickled Python objects, which are never loaded because they can "
            "run code; save a sparse matrix with write_matrix or scipy.sparse.save_npz"
        )
    return shape, by_columns, dtype


def read_npy(content: bytes) -> np.ndarray:
    """The array. NumPy's own reader would allocate whatever the header claims."""
    stream = io.BytesIO(content)
    shape, by_columns, dtype = read_npy_header(stream)
    count = math.prod(shape)
    require_within_limits(min(shape, default=0), max(shape, default=0), count)
    size, found = count * dtype.itemsize, len(content) - stream.tell()
    if found != size:
        state = "is truncated" if found < size else "goes on after the array"
        raise BadFileError(f"the file {state}: shape {shape} takes {size:,} bytes, not {found:,}")
    with blaming(".npy array"):
        array = np.frombuffer(content, dtype, count, stream.tell())
        return array.reshape(shape, order="F" if by_columns else "C").copy()


def sparse_from_arrays(arrays: dict[str, np.ndarray]) -> sp.sparray:
    """The matrix that `scipy.sparse.save_npz` stored as `arrays`; its indices are unchecked."""
    with blaming("sparse matrix"):
        shape = tuple(arrays["shape"].tolist())
        require_within_limits(shape[0], shape[-1], 0)
        layout = arrays["format"].astype(str).item()
        for name in arrays.keys() & {"indices", "indptr", "offsets", "row", "col", "coords"}:
            if arrays[name].dtype.kind not in "iu":
                raise BadFileError(f"the array {name} holds {arrays[name].dtype}, not integers")
        data = arrays["data"]
        if layout == "coo":
            places = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
            A = sp.coo_array((data, tuple(places)), shape=shape)
        elif layout == "dia":
            offsets = arrays["offsets"]
            inside = (offsets > -shape[0]) & (offsets < shape[1])  # others overflow in SciPy
            A = sp.dia_array((data[inside], offsets[inside]), shape=shape)
        else:
            build = {"csr": sp.csr_array, "csc": sp.csc_array, "bsr": sp.bsr_array}[layout]
            A = build((data, arrays["indices"], arrays["indptr"]), shape=shape)
            if A.ndim == 1:
                A.check_format()
        return A.reshape(shape[0], 1) if A.ndim == 1 else A
