"""Pointers and the heap, for kernels that do many small pieces of work.

Every call and slice of an array counts references atomically, and threads that share it then
spend their time fighting over its counter. Pointers also compile several times as fast. They
are indexed like vectors, and nothing about them is checked.
"""

import ctypes
import mmap
import sys
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, typeof_impl

from operators.runtime.intrinsic_types import BaseContext, Intrinsic, Signature, TypingContext
from operators.runtime.jit import kernel

_Tuple = TypeVar("_Tuple", bound=tuple)
_HEADER = _LINE = 64
_LARGE = 1 << 22
_HUGE_PAGES, _DISCARD = (getattr(mmap, f"MADV_{name}", 0) for name in ("HUGEPAGE", "DONTNEED"))
_PAGE = mmap.PAGESIZE


def type_by(cls: type[_Tuple], key: Callable[[_Tuple], Hashable]) -> None:
    """Promise that named tuples with one `key` have one type, which numba is slow to find."""
    known: dict[Hashable, types.Type] = {}

    @typeof_impl.register(cls)
    def find(value: _Tuple, context: object) -> types.Type:
        if (name := key(value)) not in known:
            known[name] = typeof_impl.dispatch(tuple)(value, context)
        return known[name]


def _lent_type(kind: types.Type) -> types.Type:
    if isinstance(kind, types.Array) and not isinstance(kind.dtype, types.Record):
        return types.CPointer(kind.dtype)
    if isinstance(kind, types.BaseNamedTuple):
        return types.BaseTuple.from_types([_lent_type(part) for part in kind], kind.instance_class)
    return kind


def _lend(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type
) -> ir.Value:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue() if isinstance(kind.dtype, types.Record) else array.data
    if isinstance(kind, types.BaseNamedTuple):
        members = (builder.extract_value(value, i) for i in range(len(kind)))
        parts = [_lend(context, builder, *pair) for pair in zip(members, kind, strict=True)]
        return context.make_tuple(builder, _lent_type(kind), parts)
    return value


@intrinsic
def as_pointers(typing: TypingContext, value: types.Type) -> Intrinsic:
    """A contiguous array as a pointer, or a named tuple with pointers in place of its arrays.

    Arrays of records stay arrays, but own nothing. The original must outlive the result.
    """
    return _lent_type(value)(value), lambda context, builder, _, given: _lend(
        context, builder, given[0], value
    )


@intrinsic
def pointer_to(typing: TypingContext, address: types.Type, like: types.Type) -> Intrinsic:
    """An integer address as a pointer to the numbers of `like`, a pointer or a dtype."""
    pointer = types.CPointer(like.dtype)
    return pointer(types.intp, like), lambda context, builder, _, given: builder.inttoptr(
        given[0], context.get_value_type(pointer)
    )


def _external(name: str, function: "ctypes._CData", signature: Signature) -> types.ExternalFunction:
    """A C function that is linked by name, so that its callers can be cached."""
    llvmlite.binding.add_symbol(f"krylov_{name}", ctypes.cast(function, ctypes.c_void_p).value)
    return types.ExternalFunction(f"krylov_{name}", signature)


if sys.platform == "win32":
    _system_yield = _system_advise = ctypes.windll.kernel32.SwitchToThread  # no advice is given
else:
    _system_yield, _system_advise = ctypes.CDLL(None).sched_yield, ctypes.CDLL(None).madvise
_malloc = _external("malloc", ctypes.pythonapi.PyMem_RawMalloc, types.intp(types.intp))
_free = _external("free", ctypes.pythonapi.PyMem_RawFree, types.void(types.intp))
_advise = _external("madvise", _system_advise, types.int32(types.intp, types.intp, types.int32))
give_way = _external("yield", _system_yield, types.int32())
"""Offer the core to another thread."""


@kernel
def allocate(size: int) -> int:
    """The address of `size` bytes, in huge pages if they are many, which numba never asks for."""
    start = _malloc(size + _HEADER)
    if start == 0:
        raise MemoryError("a kernel could not allocate its work space")
    pointer_to(start, types.intp)[0] = size
    if _HUGE_PAGES and size >= _LARGE:
        _advise(-(-start // _PAGE) * _PAGE, size - _PAGE, _HUGE_PAGES)
    return start + _HEADER


def new_stacks(count: int, size: int) -> np.ndarray:
    """Rows of `size` bytes for `push`, each for one thread. They must outlive their use."""
    stacks = np.empty((count, (size + 2 * _HEADER) // 8), np.intp)
    starts = stacks.ctypes.data + stacks.strides[0] * np.arange(count)
    stacks[:, 0], stacks[:, 1], stacks[:, 2] = 0, starts + _HEADER, starts + stacks.strides[0]
    return stacks


@kernel
def push(stack: np.ndarray, size: int) -> int:
    """`allocate` on a stack, if there is room. That reuses pages which the C library gives back.

    A stack starts with the address of its top piece, of its free room and of its end. A piece
    starts with −1, or −2 once it is released, and the address of the piece below.
    """
    while stack[0] and pointer_to(stack[0], stack)[0] == -2:
        stack[1], stack[0] = stack[0], pointer_to(stack[0], stack)[1]
    start = stack[1]
    end = (start + _HEADER + size + _LINE - 1) & -_LINE
    if end > stack[2]:
        return allocate(size)
    piece = pointer_to(start, stack)
    piece[0], piece[1], stack[0], stack[1] = -1, stack[0], start, end
    return start + _HEADER


@kernel
def release(address: int) -> None:
    """Free what `allocate` or `push` gave, unless the address is zero."""
    if address:
        start = address - _HEADER
        size = pointer_to(start, types.intp)[0]
        if size < 0:
            pointer_to(start, types.intp)[0] = -2
            return
        if _HUGE_PAGES and size >= 2 * _LARGE:  # or the C library may keep it resident
            _advise(-(-start // _PAGE) * _PAGE, (size // _PAGE - 1) * _PAGE, _DISCARD)
        _free(start)


@intrinsic
def prefetch(typing: TypingContext, pointer: types.CPointer, count: types.Integer) -> Intrinsic:
    """Start to load `count` entries into the cache. They need not exist."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        word, start = ir.IntType(32), builder.bitcast(values[0], cgutils.voidptr_t)
        prototype = ir.FunctionType(ir.VoidType(), [start.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        size = context.get_abi_sizeof(context.get_data_type(pointer.dtype))
        zero, end, line = values[1].type(0), values[1].type(size), values[1].type(_LINE)
        with cgutils.for_range_slice(builder, zero, builder.mul(values[1], end), line) as (i, _):
            builder.call(hint, [builder.gep(start, [i]), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(pointer, types.intp), generate


@intrinsic
def add_eight(typing: TypingContext, target: types.CPointer, source: types.CPointer) -> Intrinsic:
    """Add eight consecutive entries to eight others, as one SIMD operation."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        real = getattr(target.dtype, "underlying_float", target.dtype)
        lanes = ir.VectorType(context.get_data_type(real), 8 if real == target.dtype else 16)
        ends = [builder.bitcast(value, lanes.as_pointer()) for value in values]
        builder.store(builder.fadd(*(builder.load(end, align=1) for end in ends)), ends[0], align=1)
        return context.get_dummy_value()

    return types.none(target, target), generate
