"""Small arrays inside a kernel that need no allocation."""

from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from operators.runtime.intrinsic_types import BaseContext, Signature, TypingContext


@intrinsic
def registers(
    typing_context: TypingContext, like: types.Array, size: types.UniTuple
) -> tuple[Signature, Callable[..., ir.Value]]:
    """``len(size)`` zeros of the dtype of `like`, on the stack, where they become registers."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        number = context.get_data_type(like.dtype)
        first = cgutils.alloca_once(builder, number, size=len(size))
        for place in range(len(size)):
            builder.store(number(None), cgutils.gep(builder, first, place))
        return first

    return types.CPointer(like.dtype)(like, size), generate
