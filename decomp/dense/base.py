"""What the dense factorizations have in common."""

import functools

import numpy as np
from scipy.linalg import get_blas_funcs

from decomp.dense.entries import dense_copy, full
from decomp.factorization import Factorization
from operators.core.form import Form


class DenseFactorization(Factorization):
    """A factorization of any operator, made dense if there is room."""

    _instead = "decomp.lu on the sparse matrix with no method=, or krylov.solve"
    _arrays = 2  # how many of the size of A it needs at once

    def _own(self, A: Form) -> Form:
        return full(dense_copy(A, self._instead, self._arrays))

    def _multiply(self, X: np.ndarray, adjoint: bool = False) -> np.ndarray:
        """The matrix times a block, by SciPy's BLAS.

        NumPy has a BLAS of its own, whose idle threads would spin against those of LAPACK.
        """
        a = self._matrix.data
        if X.dtype != a.dtype or not (a.size and X.size):
            return super()._multiply(X, adjoint)
        stored, flipped = (a, False) if a.flags.f_contiguous else (a.T, True)
        gemv, gemm = get_blas_funcs(("gemv", "gemm"), (a,))
        X, trans = X.conj() if adjoint else X, int(adjoint != flipped)
        if X.shape[1] == 1:
            Y = gemv(1, stored, X[:, 0], trans=trans)[:, None]
        else:
            Y = gemm(1, stored, X, trans_a=trans)
        return Y.conj() if adjoint else Y


class RankRevealing(DenseFactorization):
    """A factorization of a matrix of any shape, which keeps `rank` pivots."""

    rank: int

    @property
    def _invertible(self) -> bool:
        return self.shape[0] == self.shape[1] == self.rank

    def _null_space(self) -> np.ndarray:
        raise NotImplementedError

    @functools.cached_property
    def null_space(self) -> np.ndarray:
        """Orthonormal columns that span the null space."""
        return self._null_space()


def unpermuted(X: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The Y with ``Y[order] == X``."""
    Y = np.empty_like(X)
    Y[order] = X
    return Y


def determinant_sign(q: np.ndarray) -> complex:
    """The determinant of a unitary matrix."""
    return np.linalg.slogdet(q)[0]
