"""The few machine-level operations that the thread team needs and numba does not offer."""

from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from operators.runtime.intrinsic_types import (
    BaseContext,
    Intrinsic,
    Signature,
    TypingContext,
)

_WORD = ir.IntType(64)
_TASK = ir.FunctionType(_WORD, [_WORD] * 4)


def _slot(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    kind, first = signature.args[0], arguments[0]
    if isinstance(kind, types.Array):
        first = context.make_array(kind)(context, builder, first).data
    return builder.gep(first, [arguments[1]])


@intrinsic
def load(typing: TypingContext, array: types.Type, index: types.Type) -> Intrinsic:
    """Read ``array[index]`` atomically."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.load_atomic(_slot(context, builder, signature, arguments), "seq_cst", 8)

    return types.int64(array, types.int64), generate


@intrinsic
def fetch_add(
    typing: TypingContext, array: types.Type, index: types.Type, amount: types.Type
) -> Intrinsic:
    """Add to ``array[index]`` atomically, and return the value before."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        slot = _slot(context, builder, signature, arguments)
        return builder.atomic_rmw("add", slot, arguments[2], "seq_cst")

    return types.int64(array, types.int64, types.int64), generate


@intrinsic
def call_address(typing: TypingContext, address: types.Type) -> Intrinsic:
    """Call the C function without arguments that lies at `address`."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        pointer = ir.FunctionType(ir.IntType(32), []).as_pointer()
        builder.call(builder.inttoptr(arguments[0], pointer), [])
        return context.get_dummy_value()

    return types.void(types.int64), generate


@intrinsic
def call_task(
    typing: TypingContext,
    task: types.Type,
    packed: types.Type,
    chunk: types.Type,
    start: types.Type,
    stop: types.Type,
) -> Intrinsic:
    """Run one chunk of a launched kernel; the result is nonzero if it raised."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.call(builder.inttoptr(arguments[0], _TASK.as_pointer()), arguments[1:])

    return types.int64(*[types.int64] * 5), generate


@intrinsic
def words_at(typing: TypingContext, address: types.Type) -> Intrinsic:
    """An integer address as a pointer to 64-bit integers."""
    return types.CPointer(types.int64)(
        types.int64
    ), lambda context, builder, _, given: builder.inttoptr(given[0], _WORD.as_pointer())


@intrinsic
def c_address(typing: TypingContext, kernel: types.Type) -> Intrinsic:
    """The address of a C function that calls a `kernel` from 64-bit integers to one."""
    arguments = (types.int64,) * kernel.dispatcher.py_func.__code__.co_argcount
    inner = typing.resolve_function_type(kernel, arguments, {})
    compiled = kernel.dispatcher.overloads[arguments]

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        context.add_linking_libs([compiled.library])
        kind = ir.FunctionType(_WORD, [_WORD] * len(arguments))
        entry = ir.Function(builder.module, kind, builder.module.get_unique_name("entry"))
        entry.linkage = "internal"
        inside = ir.IRBuilder(entry.append_basic_block())
        inside.ret(
            context.call_internal_no_propagate(inside, compiled.fndesc, inner, entry.args)[1]
        )
        return builder.ptrtoint(entry, _WORD)

    return types.int64(kernel), generate
