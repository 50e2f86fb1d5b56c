"""Rows of a narrow real block as SIMD values, and small square matrices held in registers.

numba vectorizes along a loop but not across a row, and BLAS is slow on such shapes. The width is
a part of the type, and comes from the length of a tuple. Nothing is checked.
"""

from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from operators.runtime.intrinsic_types import (
    BaseContext,
    DataModelManager,
    Intrinsic,
    Signature,
    TypingContext,
)
from operators.types import DTypeLike


class _Lanes(types.Type):
    """A row of `width` numbers, or a square of such rows."""

    def __init__(self, dtype: DTypeLike, width: int, square: bool = False) -> None:
        self.dtype, self.width, self.square = dtype, width, square
        super().__init__(f"Lanes({dtype}, {width}, {square})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: _Lanes) -> None:
        row = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width)
        super().__init__(manager, kind, ir.ArrayType(row, kind.width) if kind.square else row)


class _Row:
    """Emits the accesses to one row of a C-ordered block."""

    def __init__(
        self,
        context: BaseContext,
        builder: ir.IRBuilder,
        kind: types.Type,
        block: ir.Value,
        i: ir.Value,
        width: int,
    ) -> None:
        data = context.make_array(kind)(context, builder, block).data
        self._builder, self._start = builder, builder.gep(data, [builder.mul(i, i.type(width))])
        vector = ir.VectorType(context.get_data_type(kind.dtype), width)
        self._whole = builder.bitcast(self._start, vector.as_pointer())

    def entry(self, j: int) -> ir.Value:
        return self._builder.load(self._builder.gep(self._start, [ir.IntType(32)(j)]))

    def load(self) -> ir.Value:
        return self._builder.load(self._whole, align=1)

    def store(self, value: ir.Value) -> None:
        self._builder.store(value, self._whole, align=1)


def _add_multiple(builder: ir.IRBuilder, total: ir.Value, a: ir.Value, row: ir.Value) -> ir.Value:
    one = builder.insert_element(ir.Constant(row.type, None), a, ir.IntType(32)(0))
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), row.type.count), None)
    term = builder.fmul(builder.shuffle_vector(one, one, first_lane), row, flags=["contract"])
    return builder.fadd(total, term, flags=["contract"])


@intrinsic
def zero_row(typing: TypingContext, U: types.Type, width: types.Type) -> Intrinsic:
    """A row of zeros with the dtype of U."""
    row = _Lanes(U.dtype, len(width))
    return row(U, width), lambda context, *_: cgutils.get_null_value(context.get_value_type(row))


@intrinsic
def load_square(typing: TypingContext, a: types.Type, width: types.Type) -> Intrinsic:
    """The square matrix `a`."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        indices = (context.get_constant(types.intp, j) for j in range(len(width)))
        rows = [_Row(context, builder, a, values[0], j, len(width)).load() for j in indices]
        return cgutils.pack_array(builder, rows)

    return _Lanes(a.dtype, len(width), True)(a, width), generate


@intrinsic
def store(typing: TypingContext, U: types.Type, i: types.Type, value: types.Type) -> Intrinsic:
    """Write a row to U[i], or a square to the rows from there on."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        block, first, lanes = values
        rows = cgutils.unpack_tuple(builder, lanes, value.width) if value.square else [lanes]
        for j, row in enumerate(rows):
            _Row(context, builder, U, block, builder.add(first, first.type(j)), value.width).store(
                row
            )
        return context.get_dummy_value()

    return types.none(U, types.intp, value), generate


@intrinsic
def add_row(
    typing: TypingContext, total: types.Type, a: types.Type, U: types.Type, i: types.Type
) -> Intrinsic:
    """total + a·U[i]."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        row = _Row(context, builder, U, values[2], values[3], total.width).load()
        return _add_multiple(builder, values[0], values[1], row)

    return total(total, U.dtype, U, types.intp), generate


@intrinsic
def add_product(
    typing: TypingContext, total: types.Type, U: types.Type, i: types.Type, square: types.Type
) -> Intrinsic:
    """total + U[i]·square."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        result, row = values[0], _Row(context, builder, U, values[1], values[2], total.width)
        for j, line in enumerate(cgutils.unpack_tuple(builder, values[3], total.width)):
            result = _add_multiple(builder, result, row.entry(j), line)
        return result

    return total(total, U, types.intp, square), generate


@intrinsic
def add_outer(
    typing: TypingContext, total: types.Type, U: types.Type, i: types.Type, row: types.Type
) -> Intrinsic:
    """total + U[i]ᵀ·row."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        left = _Row(context, builder, U, values[1], values[2], total.width)
        lines = enumerate(cgutils.unpack_tuple(builder, values[0], total.width))
        sums = [_add_multiple(builder, line, left.entry(j), values[3]) for j, line in lines]
        return cgutils.pack_array(builder, sums)

    return total(total, U, types.intp, row), generate
