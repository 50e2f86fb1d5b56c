"""The width of the integers that SciPy's BLAS and LAPACK take, which its build decides."""

import ctypes


def integer_bits(ilaver: int) -> int:
    """32 or 64: how much LAPACK writes when asked its version by the routine at this address."""
    version = [(ctypes.c_int32 * 2)(-1, -1) for _ in range(3)]
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(ilaver)(*version)
    return 32 if version[0][1] == -1 else 64


def require_32_bits(bits: int) -> None:
    """Refuse to pass 32-bit integers to routines that would read and write past them."""
    if bits != 32:
        raise RuntimeError(
            f"this SciPy was built with {bits}-bit integers in scipy.linalg.cython_blas, and "
            "Krylov passes 32-bit ones; install a SciPy with the usual (LP64) interface"
        )
