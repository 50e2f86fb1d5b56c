"""Splitting the unknowns into subdomains."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

import reorder
from operators.core.checks import as_count
from operators.core.sparse_input import as_indices
from operators.forms.csr import CSR


def checked_parts(parts: ArrayLike) -> int | np.ndarray:
    """A count of parts, or a part for each row, numbered from 0 without gaps."""
    if np.ndim(parts) == 0:
        return as_count(parts, "parts", 1)
    return np.unique(as_indices(parts, "parts"), return_inverse=True)[1]


def part_of_each_row(A: CSR, parts: int | np.ndarray) -> np.ndarray:
    """The partition that the result of `checked_parts` stands for."""
    n = A.shape[0]
    if isinstance(parts, int):
        return reorder.partition(A, min(parts, n)) if n else np.arange(0)
    if len(parts) != n:
        raise ValueError(f"parts has {len(parts)} entries, but A has {n} rows")
    return parts


def piecewise_basis(owners: np.ndarray, modes: np.ndarray) -> sp.csr_array:
    """The modes cut into one piece for each subdomain, and made orthonormal there."""
    order, pieces = np.argsort(owners, kind="stable"), []
    for rows in np.split(order, np.cumsum(np.bincount(owners))[:-1]):
        sizes = np.linalg.norm(modes[rows], axis=0)
        U, s, _ = np.linalg.svd(modes[rows] / np.where(sizes, sizes, 1), full_matrices=False)
        pieces.append(sp.coo_array(U[:, s > np.finfo(s.dtype).eps ** 0.5]))
    return sp.block_diag(pieces, format="csr")[np.argsort(order)]
