"""The rows of a block as single values, so that a kernel for one vector serves several at once.

A row holds `WIDTH` real or complex numbers in SIMD registers. Rows can be added and subtracted,
and multiplied or divided by a number.
"""

import operator
from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from operators.runtime.intrinsic_types import (
    BaseContext,
    DataModelManager,
    Intrinsic,
    TypingContext,
)

WIDTH = 8
_ALIGNMENT = 128
_FLAGS = ["contract"]


def empty_rows(count: int, dtype: np.dtype) -> np.ndarray:
    """A block of `WIDTH` columns that is aligned as `as_rows` needs."""
    size = count * WIDTH * dtype.itemsize
    room = np.empty(size + _ALIGNMENT, np.uint8)
    start = -room.ctypes.data % _ALIGNMENT
    return room[start : start + size].view(dtype).reshape(count, WIDTH)


class _Row(types.Type):
    def __init__(self, dtype: types.Number) -> None:
        self.dtype = dtype
        super().__init__(f"Row({dtype})")


@register_model(_Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: _Row) -> None:
        real = getattr(kind.dtype, "underlying_float", kind.dtype)
        count = WIDTH if real == kind.dtype else 2 * WIDTH
        super().__init__(manager, kind, ir.VectorType(manager.lookup(real).get_value_type(), count))


@intrinsic
def as_rows(typing: TypingContext, array: types.Array) -> Intrinsic:
    """A pointer to the entries of a vector, or to the rows of a block from `empty_rows`."""
    pointer = types.CPointer(array.dtype if array.ndim == 1 else _Row(array.dtype))

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: object, values: Sequence[ir.Value]
    ) -> ir.Value:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(pointer))

    return pointer(array), generate


def _shuffle(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, lanes: list[int]) -> ir.Value:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(a, b, mask)


def _alternating(builder: ir.IRBuilder, like: ir.Value, even: ir.Value, odd: ir.Value) -> ir.Value:
    pair = ir.Constant(like.type, None)
    for lane, value in enumerate((even, odd)):
        pair = builder.insert_element(pair, value, ir.IntType(32)(lane))
    return _shuffle(builder, pair, pair, [i % 2 for i in range(like.type.count)])


@intrinsic
def _product(typing: TypingContext, row: _Row, number: types.Number) -> Intrinsic:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: object, values: Sequence[ir.Value]
    ) -> ir.Value:
        x, a = values[0], context.cast(builder, values[1], number, row.dtype)
        if not isinstance(row.dtype, types.Complex):
            return builder.fmul(x, _alternating(builder, x, a, a), flags=_FLAGS)
        real, imag = (builder.extract_value(a, part) for part in (0, 1))
        crossed = _shuffle(builder, x, x, [i ^ 1 for i in range(x.type.count)])
        return builder.fadd(
            builder.fmul(x, _alternating(builder, x, real, real), flags=_FLAGS),
            builder.fmul(crossed, _alternating(builder, x, builder.fneg(imag), imag), flags=_FLAGS),
            flags=_FLAGS,
        )

    return row(row, number), generate


@intrinsic
def _sum(typing: TypingContext, a: _Row, b: _Row) -> Intrinsic:
    return a(a, b), lambda _, builder, __, values: builder.fadd(*values, flags=_FLAGS)


@intrinsic
def _difference(typing: TypingContext, a: _Row, b: _Row) -> Intrinsic:
    return a(a, b), lambda _, builder, __, values: builder.fsub(*values, flags=_FLAGS)


def _define(operation: Callable[..., object], implementation: Callable[..., object]) -> None:
    overload(operation, strict=False)(lambda a, b: implementation if isinstance(a, _Row) else None)


_define(operator.add, lambda a, b: _sum(a, b))
_define(operator.sub, lambda a, b: _difference(a, b))
_define(operator.mul, lambda a, b: _product(a, b))
_define(operator.truediv, lambda a, b: _product(a, 1 / b))
