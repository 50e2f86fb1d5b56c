"""The few instructions that let one compiled body run both directly and on the thread team.

Python calls ``body(start, stop, *arguments)``. A negative `start` stands for a grain and a thread
count, and asks for all of ``range(stop)`` in chunks. The team's leader is compiled once for all
kernels, and its address is the first word of the board, which is linked by name.
"""

from llvmlite import ir
from numba import types

from operators.runtime.compiler.internals import BaseContext, CompileResult, cgutils

BOARD_SYMBOL = "krylov_board"
THREAD_BITS = 12
"""A launch has ``start = -(grain << THREAD_BITS | threads)``."""

_WORD = ir.IntType(64)
_TASK = ir.FunctionType(_WORD, [_WORD] * 4)  # packed arguments, chunk, start, stop
_LEAD = ir.FunctionType(_WORD, [_WORD] * 6)  # board, task, packed arguments, threads, length, grain


def _add(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    if isinstance(left.type, ir.Aggregate):  # a tuple, or the two parts of a complex
        for k in range(len(left.type.elements)):
            part = _add(builder, builder.extract_value(left, k), builder.extract_value(right, k))
            left = builder.insert_value(left, part, k)
        return left
    return (builder.add if isinstance(left.type, ir.IntType) else builder.fadd)(left, right)


def _task(body: ir.Function, packing: ir.Type, compiled: CompileResult) -> ir.Function:
    """Runs one chunk, stores its result in that chunk's slot, and gives nonzero if it raised."""
    task = ir.Function(body.module, _TASK, "task")
    task.linkage = "internal"
    builder = ir.IRBuilder(task.append_basic_block())
    address, chunk, start, stop = task.args
    slots, *given = cgutils.unpack_tuple(builder, builder.load(builder.inttoptr(address, packing)))
    has_result = compiled.signature.return_type != types.none
    slot = builder.gep(slots, [chunk]) if has_result else builder.alloca(slots.type.pointee)
    error = builder.alloca(body.args[1].type.pointee)
    code = builder.call(body, [slot, error, start, stop, *given])
    status = compiled.target_context.call_conv._get_return_status(
        builder, code, builder.load(error)
    )
    builder.ret(builder.zext(status.is_error, _WORD))
    return task


def _fail_if(context: BaseContext, builder: ir.IRBuilder, failed: ir.Value) -> None:
    with builder.if_then(failed, likely=False):
        message = "a threaded kernel could not allocate its work space"
        context.call_conv.return_user_exc(builder, MemoryError, (message,))


def launcher(body: ir.Function, compiled: CompileResult) -> ir.Function:
    """A function like `body` that also takes launches, and adds their results in chunk order."""
    context, module = compiled.target_context, body.module
    has_result = compiled.signature.return_type != types.none
    function = ir.Function(module, body.function_type, "launcher")
    function.linkage = "internal"
    builder = ir.IRBuilder(function.append_basic_block())
    result, _, start, length, *given = function.args
    with builder.if_then(builder.icmp_signed(">=", start, _WORD(0))):
        builder.ret(builder.call(body, function.args))

    grain = builder.lshr(builder.neg(start), _WORD(THREAD_BITS))
    threads = builder.and_(builder.neg(start), _WORD((1 << THREAD_BITS) - 1))
    chunks = builder.udiv(builder.add(length, builder.sub(grain, _WORD(1))), grain)
    slots = result
    if has_result:
        size = builder.mul(chunks, _WORD(context.get_abi_sizeof(result.type.pointee)))
        memory = context.nrt.allocate_unchecked(builder, size)
        _fail_if(context, builder, cgutils.is_null(builder, memory))
        slots = builder.bitcast(memory, result.type)
    packed = cgutils.alloca_once_value(
        builder, cgutils.make_anonymous_struct(builder, [slots, *given])
    )
    board = ir.GlobalVariable(module, _WORD, BOARD_SYMBOL)
    places = [
        builder.ptrtoint(p, _WORD) for p in (board, _task(body, packed.type, compiled), packed)
    ]
    lead = builder.inttoptr(builder.load(board), _LEAD.as_pointer())
    failed = builder.call(lead, [*places, threads, length, grain])
    if has_result:
        builder.store(result.type.pointee(None), result)
        with cgutils.for_range(builder, chunks) as loop:
            term = builder.load(builder.gep(slots, [loop.index]))
            builder.store(_add(builder, builder.load(result), term), result)
        context.nrt.free(builder, memory)
    _fail_if(context, builder, cgutils.is_not_null(builder, failed))
    if has_result:
        context.call_conv.return_value(builder, builder.load(result))
    else:
        context.call_conv.return_native_none(builder)
    return function
