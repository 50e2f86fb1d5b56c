"""Arrays that a kernel can pass around without counting references."""

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from operators.runtime.intrinsic_types import BaseContext, Intrinsic, TypingContext


def _borrow(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type
) -> ir.Value:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        members = (builder.extract_value(value, i) for i in range(len(kind)))
        parts = [_borrow(context, builder, *pair) for pair in zip(members, kind, strict=True)]
        return context.make_tuple(builder, kind, parts)
    context.nrt.incref(builder, kind, value)
    return value


@intrinsic
def borrowed(typing: TypingContext, value: types.Type) -> Intrinsic:
    """An array, or a tuple with arrays, that owns nothing: the original must outlive it.

    Every call and slice counts references atomically, and threads that share an array then
    spend their time fighting over its counter.
    """
    return value(value), lambda context, builder, _, given: _borrow(
        context, builder, given[0], value
    )
