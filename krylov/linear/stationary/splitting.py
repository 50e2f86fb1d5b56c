"""The parts of A = L + D + U, where D is the diagonal, or its square blocks."""

import numpy as np
import scipy.sparse as sp

from operators.algebra.chain import Chain
from operators.core.checks import as_count
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.forms.convert import as_csr, as_operator
from operators.forms.diagonal import Diagonal
from operators.forms.triangular import Triangular


def _singular(row: int, what: str) -> SingularMatrixError:
    return SingularMatrixError(
        f"A has {what} at row {row}, which this method divides by; use gmres, or move large "
        "entries to the diagonal with reorder.matching",
        row,
    )


def inverse_diagonal(A: Form, block_size: int) -> Form:
    """D⁻¹. The last block is smaller if need be."""
    n = A.shape[0]
    size = min(as_count(block_size, "block_size", 1), n)
    if size <= 1:
        diagonal = A.diagonal()
        if not diagonal.all():
            raise _singular(int(np.flatnonzero(diagonal == 0)[0]), "a zero on the diagonal")
        return Diagonal(1 / diagonal)
    entries, count = as_csr(A)._view().tocoo(), -(-n // size)
    inside = entries.row // size == entries.col // size
    rows = np.zeros((count * size, size), A.dtype)
    rows[entries.row[inside], entries.col[inside] % size] = entries.data[inside]
    padding = np.arange(n, count * size)
    rows[padding, padding % size] = 1
    blocks = rows.reshape(count, size, size)
    try:
        inverses = np.linalg.inv(blocks)
    except np.linalg.LinAlgError:
        first = int(abs(np.linalg.slogdet(blocks).sign).argmin())
        raise _singular(first * size, "a singular diagonal block") from None
    padded = sp.bsr_array((inverses, np.arange(count), np.arange(count + 1)))
    return as_operator(padded.tocsr()[:n, :n])


def sweeps(A: Form, omega: float, block_size: int, symmetric: bool) -> Form:
    """``(D + omega·L)⁻¹``, and if `symmetric`, ``(D + omega·U)⁻¹·D`` times that."""
    if A.comm is not None:
        raise TypeError("a sweep is sequential; use jacobi or chebyshev on a distributed matrix")
    entries, inverse = as_csr(A)._view().tocoo(), inverse_diagonal(A, block_size)
    side = np.sign(entries.row // int(block_size) - entries.col // int(block_size))
    factors = [inverse]
    for lower in (True, False) if symmetric else (True,):
        # D⁻¹·L is strictly triangular even for blocks, so a plain substitution does the sweep.
        part = entries.copy()
        part.data[side != (1 if lower else -1)] = 0
        part.eliminate_zeros()
        scaled = omega * (inverse.tocsr() @ part)
        factors.insert(0, Triangular(scaled, lower=lower, unit_diagonal=True)._inverse())
    return Chain(*factors)
