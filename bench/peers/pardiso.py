"""MKL's PARDISO by phases. pypardiso finds the library, but offers only real unsymmetric LU."""

import ctypes

import numpy as np
import scipy.sparse as sp
from pypardiso import ps

_pardiso = ps.libmkl["pardiso"]  # a handle of our own, without pypardiso's argument types
_pardiso.restype = None
_TYPES = {
    "f": {"cholesky": 2, "ldl": -2, "lu": 11},
    "c": {"cholesky": 4, "ldl": 6, "lu": 13},  # "ldl" is complex symmetric
}


class Pardiso:
    """One matrix, of which the symmetric kinds take the upper triangle."""

    def __init__(self, A: sp.csr_array, kind: str, settings: dict[int, int] | None = None) -> None:
        if kind != "lu":  # the whole diagonal must be stored
            upper, every = sp.triu(A, format="coo"), np.arange(A.shape[0])
            places = np.r_[upper.row, every], np.r_[upper.col, every]
            A = sp.csr_array((np.r_[upper.data, 0 * every], places), shape=A.shape)
        self._matrix = A.data, A.indptr.astype(np.int32), A.indices.astype(np.int32)
        self._n, self._type = A.shape[0], _TYPES[A.dtype.kind][kind]
        self._handle, self.iparm = np.zeros(64, np.intp), np.zeros(64, np.int32)
        kind_code = ctypes.byref(ctypes.c_int32(self._type))
        ps.libmkl.pardisoinit(self._handle.ctypes, kind_code, self.iparm.ctypes)
        # Threaded dissection, and indices from zero.
        for index, value in {1: 3, 34: 1, **(settings or {})}.items():
            self.iparm[index] = value

    def _call(self, phase: int, b: np.ndarray | None = None) -> np.ndarray:
        b = np.zeros((1, 1)) if b is None else b
        x, error = np.empty_like(b), np.zeros(1, np.int32)
        one, kind, step, n, count, silent = (
            np.array([value], np.int32) for value in (1, self._type, phase, self._n, b.shape[1], 0)
        )
        arguments = self._handle, one, one, kind, step, n, *self._matrix, silent, count
        _pardiso(*(a.ctypes for a in (*arguments, self.iparm, silent, b, x, error)))
        if error[0]:
            raise RuntimeError(f"PARDISO's phase {phase} failed with error {error[0]}")
        return x

    def analyze(self) -> None:
        self._call(11)

    def factor(self) -> None:
        self._call(22)

    def solve(self, b: np.ndarray) -> np.ndarray:
        return self._call(33, np.asfortranarray(b.reshape(self._n, -1))).reshape(b.shape)

    def substitute(self, b: np.ndarray) -> np.ndarray:
        steps, self.iparm[7] = self.iparm[7], 0
        x = self.solve(b)
        self.iparm[7] = steps
        return x

    def close(self) -> None:
        self._call(-1)
