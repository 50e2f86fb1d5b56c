"""The few machine-level operations that the thread team needs and numba does not offer."""

from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from operators.runtime.intrinsic_types import (
    BaseContext,
    CompileResult,
    Intrinsic,
    Signature,
    TypingContext,
)

_WORD = ir.IntType(64)
_TASK = ir.FunctionType(_WORD, [_WORD] * 4)


def _slot(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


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
    """Run one chunk of a task from `make_task`; the result is nonzero if it raised."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.call(builder.inttoptr(arguments[0], _TASK.as_pointer()), arguments[1:])

    return types.int64(*[types.int64] * 5), generate


def _compiled_body(body: types.Dispatcher, arguments: types.BaseTuple) -> CompileResult:
    signature = (types.int64, types.int64, *arguments)
    body.dispatcher.compile(signature)
    return body.dispatcher.overloads[signature]


@intrinsic
def make_task(
    typing: TypingContext, body: types.Type, arguments: types.Type, results: types.Type
) -> Intrinsic:
    """Give the addresses of a C entry point for `body`, and of the arguments it will use.

    The entry point stores ``body(start, stop, *arguments)`` in the bytes of `results` that
    belong to its chunk. The arguments lie in the caller's frame, and last as long as that.
    """
    compiled = _compiled_body(body, arguments)

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        context.add_linking_libs([compiled.library])
        output = context.make_array(results)(context, builder, values[2]).data
        packed = cgutils.alloca_once_value(
            builder, cgutils.make_anonymous_struct(builder, [values[1], output])
        )
        entry = ir.Function(builder.module, _TASK, builder.module.get_unique_name("task"))
        entry.linkage = "internal"
        inner = ir.IRBuilder(entry.append_basic_block())
        address, chunk, start, stop = entry.args
        unpacked = inner.load(inner.inttoptr(address, packed.type))
        given = cgutils.unpack_tuple(inner, inner.extract_value(unpacked, 0), len(arguments))
        status, result = context.call_internal_no_propagate(
            inner, compiled.fndesc, compiled.signature, [start, stop, *given]
        )
        slots = inner.bitcast(inner.extract_value(unpacked, 1), result.type.as_pointer())
        inner.store(result, inner.gep(slots, [chunk]))
        inner.ret(inner.zext(status.is_error, _WORD))
        addresses = [builder.ptrtoint(entry, _WORD), builder.ptrtoint(packed, _WORD)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.int64, 2)(body, arguments, results), generate


@intrinsic
def sum_results(
    typing: TypingContext,
    body: types.Type,
    arguments: types.Type,
    results: types.Type,
    count: types.Type,
) -> Intrinsic:
    """Add up, in chunk order, the floats or tuples of floats that a task stored."""
    result_type = _compiled_body(body, arguments).signature.return_type

    def add(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
        if isinstance(left.type, ir.Aggregate):  # a tuple, or the two parts of a complex
            for k in range(len(left.type.elements)):
                part = add(builder, builder.extract_value(left, k), builder.extract_value(right, k))
                left = builder.insert_value(left, part, k)
            return left
        return (builder.add if isinstance(left.type, ir.IntType) else builder.fadd)(left, right)

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        if result_type == types.none:
            return context.get_dummy_value()
        value_type = context.get_value_type(result_type)
        output = context.make_array(results)(context, builder, values[2]).data
        slots = builder.bitcast(output, value_type.as_pointer())
        total = cgutils.alloca_once_value(builder, value_type(None))
        with cgutils.for_range(builder, values[3]) as loop:
            term = builder.load(builder.gep(slots, [loop.index]))
            builder.store(add(builder, builder.load(total), term), total)
        return builder.load(total)

    return result_type(body, arguments, results, types.int64), generate


@intrinsic
def result_words(typing: TypingContext, body: types.Type, arguments: types.Type) -> Intrinsic:
    """The number of 8-byte words that one result of `body` takes."""
    result_type = _compiled_body(body, arguments).signature.return_type

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return _WORD(-(-context.get_abi_sizeof(context.get_value_type(result_type)) // 8))

    return types.int64(body, arguments), generate
