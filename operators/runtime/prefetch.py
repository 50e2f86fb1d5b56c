"""A hint that memory will be read soon, for loops that the processor's own guesses serve badly."""

from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from operators.runtime.intrinsic_types import BaseContext, Intrinsic, Signature, TypingContext


@intrinsic
def prefetch(typing: TypingContext, array: types.Type, index: types.Type) -> Intrinsic:
    """Start loading the cache line of ``array.flat[index]``, which may lie outside the array."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, flag(0), flag(3), flag(1)])  # to read, to keep, as data
        return context.get_dummy_value()

    return types.void(array, types.uintp), generate
