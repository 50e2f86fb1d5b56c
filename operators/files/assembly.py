"""From the entries that a file lists to the matrix that they stand for."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from operators.errors import warn
from operators.files.faults import BadFileError

MIRRORS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}
"""How entry (j, i) follows from entry (i, j)."""


def require_shape_fits(symmetry: str, rows: int, columns: int, line: int) -> None:
    """Raise an error if a matrix that should mirror itself is not square."""
    if symmetry != "general" and rows != columns:
        raise BadFileError(f"a {symmetry} matrix must be square, not {rows} x {columns}", line)


def assemble(
    values: np.ndarray | None,
    rows: np.ndarray,
    columns: np.ndarray,
    shape: tuple[int, int],
    symmetry: str,
    line_of: Callable[[int], int],
) -> sp.csr_array:
    """Mirror the entries, sum duplicates and keep zeros; without `values`, a pattern of ones."""
    data = np.ones(len(rows)) if values is None else values
    if symmetry != "general":
        mirrored, off = MIRRORS[symmetry](data), rows != columns
        if (wrong := np.flatnonzero(~off & (mirrored != data))).size:
            k = int(wrong[0])
            warn(
                f"line {line_of(k)}: a {symmetry} matrix cannot have {data[k]} on its diagonal; "
                "the entry is kept as written",
                UserWarning,
            )
        if values is not None:
            _require_one_of_each_pair(rows, columns, shape[0], symmetry, line_of)
        data = np.concatenate([data, mirrored[off]])
        rows, columns = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
    if (rows[1:] >= rows[:-1]).all() and len(rows) < 2**31:  # already in rows, so no sorting
        starts = np.zeros(shape[0] + 1, columns.dtype)
        ends = np.append(np.flatnonzero(rows[1:] != rows[:-1]) + 1, len(rows))[: len(rows)]
        starts[rows[ends - 1] + 1] = ends
        A = sp.csr_array((data, columns, np.maximum.accumulate(starts)), shape=shape)
        A.sum_duplicates()
    else:
        A = sp.csr_array((data, (rows, columns)), shape=shape)
    if values is None:
        A.data[:] = 1
    return A


def _require_one_of_each_pair(
    rows: np.ndarray, columns: np.ndarray, n: int, symmetry: str, line_of: Callable[[int], int]
) -> None:
    above, below = rows < columns, rows > columns
    if not (above.any() and below.any()):
        return
    pair = np.minimum(rows, columns).astype(np.int64) * n + np.maximum(rows, columns)
    if (twice := np.flatnonzero(above & np.isin(pair, pair[below]))).size:
        k = int(twice[0])
        i, j = rows[k] + 1, columns[k] + 1
        raise BadFileError(
            f"entries ({i}, {j}) and ({j}, {i}) are both given, which is ambiguous in a "
            f"{symmetry} file; keep one triangle, or declare the matrix general",
            line_of(k),
        )
