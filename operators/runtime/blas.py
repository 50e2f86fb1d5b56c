"""BLAS and LAPACK from inside cached kernels.

SciPy's routines are registered with the linker by name, so compiled code holds no address and
stays valid on disk. For a column-major matrix in the flat array ``a``::

    lapack("potrf", "L", n, at(a, start), lda, info)      # info is an int32 array
    lapack("gemm", "N", "C", m, n, k, -1.0, a, lda, b, ldb, 1.0, c, ldc)
"""

import ctypes
from collections.abc import Sequence

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic
from scipy.linalg import cython_blas, cython_lapack

from operators.runtime.blas_integers import integer_bits, require_32_bits
from operators.runtime.intrinsic_types import BaseContext, Intrinsic, Signature, TypingContext
from operators.types import DTypeLike

_CAPSULES = cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__
_PREFIXES = {types.float32: "s", types.float64: "d", types.complex64: "c", types.complex128: "z"}
_REAL_NAMES = {"he": "sy", "hb": "sb", "un": "or", "gerc": "ger", "geru": "ger"}
_BYTES = ir.IntType(8).as_pointer()


def routine_address(routine: str) -> int:
    """Where a routine of SciPy's BLAS or LAPACK is, given its full name."""
    require_32_bits(_INTEGER_BITS)
    return llvmlite.binding.address_of_symbol(f"krylov_{routine}")


def _register() -> None:
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    for routine, capsule in _CAPSULES.items():
        llvmlite.binding.add_symbol(f"krylov_{routine}", address_of(capsule, name_of(capsule)))


_register()
_INTEGER_BITS = integer_bits(llvmlite.binding.address_of_symbol("krylov_ilaver"))


def _full_name(routine: str, dtype: DTypeLike) -> str:
    require_32_bits(_INTEGER_BITS)
    name = _PREFIXES[dtype] + routine
    for complex_start, real_start in _REAL_NAMES.items():
        if name not in _CAPSULES and routine.startswith(complex_start):
            name = _PREFIXES[dtype] + real_start + routine.removeprefix(complex_start)
    if name not in _CAPSULES:
        raise TypingError(f"SciPy's BLAS and LAPACK have no routine {name}")
    return name


def _by_reference(
    context: BaseContext,
    builder: ir.IRBuilder,
    value: ir.Value,
    kind: types.Type,
    dtype: types.Type | None,
) -> ir.Value:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.CPointer):
        return value
    if isinstance(kind, types.StringLiteral):
        return cgutils.alloca_once_value(builder, ir.IntType(8)(ord(kind.literal_value)))
    target = types.int32 if isinstance(kind, types.Integer) else dtype
    return cgutils.alloca_once_value(builder, context.cast(builder, value, kind, target))


@intrinsic(prefer_literal=True)
def lapack(typing: TypingContext, routine: types.Type, *arguments: types.Type) -> Intrinsic | None:
    """Call a BLAS or LAPACK subroutine, with its arguments in Fortran's order.

    The first real or complex array chooses the prefix, and turns a complex name (herk, unmqr,
    gerc) into its real one. Options are one-letter literals, and integers pass as int32.
    Other numbers take the array's dtype, so write 1.0 and not 1. Arrays pass as the address of
    their first entry, and integer arrays must be int32. Nothing is checked.
    """
    words = [a for a in (routine, *arguments) if isinstance(a, types.UnicodeType)]
    if words:
        return None  # numba tries again with literals
    dtype = next(a.dtype for a in arguments if getattr(a, "dtype", None) in _PREFIXES)
    symbol = f"krylov_{_full_name(routine.literal_value, dtype)}"

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        pointers = [
            builder.bitcast(_by_reference(context, builder, value, kind, dtype), _BYTES)
            for value, kind in zip(cgutils.unpack_tuple(builder, values[1]), arguments, strict=True)
        ]
        prototype = ir.FunctionType(ir.VoidType(), [_BYTES] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers)
        return context.get_dummy_value()

    return types.none(routine, types.StarArgTuple(arguments)), generate


@intrinsic
def at(typing: TypingContext, array: types.Type, offset: types.Type) -> Intrinsic:
    """The address `offset` entries past a pointer, or into a contiguous array that outlives it."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        start = _by_reference(context, builder, values[0], array, None)
        return builder.gep(start, [context.cast(builder, values[1], offset, types.intp)])

    return types.CPointer(array.dtype)(array, offset), generate
