"""SuiteSparse's KLU, for real matrices, from the system's shared library."""

import ctypes
import ctypes.util

import numpy as np
import scipy.sparse as sp

if (_path := ctypes.util.find_library("klu")) is None:
    raise ImportError("KLU is not installed")
_klu = ctypes.CDLL(_path)
_klu.klu_analyze.restype = _klu.klu_factor.restype = ctypes.c_void_p


class KLU:
    """One matrix. Factoring it again keeps the pivots, which is KLU's fastest way."""

    def __init__(self, A: sp.csr_array) -> None:
        columns, self._n = A.tocsc(), A.shape[0]
        self._pattern = [part.astype(np.int32).ctypes for part in (columns.indptr, columns.indices)]
        self._values, self._common = columns.data.ctypes, ctypes.create_string_buffer(1024)
        self._symbolic, self._numeric = ctypes.c_void_p(), ctypes.c_void_p()
        _klu.klu_defaults(self._common)

    def analyze(self) -> None:
        self._symbolic.value = _klu.klu_analyze(self._n, *self._pattern, self._common)

    def factor(self) -> None:
        given = *self._pattern, self._values, self._symbolic
        if self._numeric:
            _klu.klu_refactor(*given, self._numeric, self._common)
        else:
            self._numeric.value = _klu.klu_factor(*given, self._common)

    def solve(self, b: np.ndarray) -> np.ndarray:
        x = np.array(b, order="F")
        count = x.size // self._n
        _klu.klu_solve(self._symbolic, self._numeric, self._n, count, x.ctypes, self._common)
        return x

    substitute = solve

    def close(self) -> None:
        _klu.klu_free_numeric(ctypes.byref(self._numeric), self._common)
        _klu.klu_free_symbolic(ctypes.byref(self._symbolic), self._common)
