"""Splitting the unknowns into subdomains."""

from typing import Any

import numpy as np
import scipy.sparse as sp

import reorder
from operators.core.checks import as_count
from operators.core.sparse_input import as_indices
from operators.forms.csr import CSR
from precond.entries import with_values


def checked_parts(parts: Any) -> Any:
    """A count of parts, or a part for each row, numbered from 0 without gaps."""
    if np.ndim(parts) == 0:
        return as_count(parts, "parts", 1)
    return np.unique(as_indices(parts, "parts"), return_inverse=True)[1]


def part_of_each_row(A: CSR, parts: Any) -> np.ndarray:
    """The partition that the result of `checked_parts` stands for."""
    n = A.shape[0]
    if np.ndim(parts) == 0:
        return reorder.partition(A, min(parts, n)) if n else np.arange(0)
    if len(parts) != n:
        raise ValueError(f"parts has {len(parts)} entries, but A has {n} rows")
    return parts


def neighbours(A: CSR) -> sp.csr_array:
    """The pattern of A + Aᵀ + I, as booleans."""
    pattern = with_values(A, np.ones(A.nnz, bool))._view()
    return (pattern + pattern.T + sp.eye_array(A.shape[0], dtype=bool)).tocsr()


def piecewise_basis(owners: np.ndarray, modes: np.ndarray) -> sp.csr_array:
    """The modes cut into one piece for each subdomain, and made orthonormal there."""
    order, pieces = np.argsort(owners, kind="stable"), []
    for rows in np.split(order, np.cumsum(np.bincount(owners))[:-1]):
        sizes = np.linalg.norm(modes[rows], axis=0)
        U, s, _ = np.linalg.svd(modes[rows] / np.where(sizes, sizes, 1), full_matrices=False)
        pieces.append(sp.coo_array(U[:, s > np.finfo(s.dtype).eps ** 0.5]))
    return sp.block_diag(pieces, format="csr")[np.argsort(order)]
