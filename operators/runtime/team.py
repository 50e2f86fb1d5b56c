"""The compiled half of the thread team: how the chunks of one task are shared out.

The caller posts a task on a board and starts on it at once. Each thread takes chunks from its
own share first, which keeps its data in its own cache, and then from the others'. Nobody waits
for a thread that has not started, so a busy machine gives serial speed and no worse.
"""

import ctypes
import sys

import llvmlite.binding
import numpy as np

from operators.runtime.atomics import c_address, call_address, call_task, fetch_add, load, words_at
from operators.runtime.compiler.launch import BOARD_SYMBOL
from operators.runtime.jit import kernel

MOST_THREADS = 1024

# Slots of the board. Those that different threads write lie a cache line pair apart.
_LINE = 16
LEADER, _EPOCH, _TASK, _PACKED, _LENGTH, _GRAIN, _SHARES, DISMISSED, _YIELD = range(9)
_WORKING, _FAILED = _LINE, _LINE + 1
_NEXT = 2 * _LINE

_LOOKS_PER_YIELD = 2048
_IDLE_YIELDS = 600  # about half a millisecond, which spans the Python code between kernels


def new_board() -> np.ndarray:
    """The shared state of the process's one team, under the name that kernels know it by."""
    if sys.platform == "win32":
        give_way = ctypes.windll.kernel32.SwitchToThread
    else:
        give_way = ctypes.CDLL(None).sched_yield
    board = np.zeros(_NEXT + (MOST_THREADS + 1) * _LINE, np.int64)
    board = board[-board.ctypes.data // 8 % _LINE :]  # to start on a cache line
    llvmlite.binding.add_symbol(BOARD_SYMBOL, board.ctypes.data)
    board[_YIELD] = ctypes.cast(give_way, ctypes.c_void_p).value or 0
    return board


@kernel
def _take_chunks(address: int, member: int) -> None:
    board = words_at(address)
    length, grain, shares = board[_LENGTH], board[_GRAIN], board[_SHARES]
    chunks = -(-length // grain)
    for turn in range(shares):
        share = (member + turn) % shares
        end = (share + 1) * chunks // shares
        while load(board, _NEXT + share * _LINE) < end:
            chunk = fetch_add(board, _NEXT + share * _LINE, 1)
            start = chunk * grain
            stop = start + grain if start + grain < length else length
            if chunk < end and call_task(board[_TASK], board[_PACKED], chunk, start, stop):
                board[_FAILED] = 1


@kernel
def _lead(address: int, task: int, packed: int, threads: int, length: int, grain: int) -> int:
    """Post a task and work on it; nonzero if a chunk raised. One thread leaves the board alone."""
    chunks = -(-length // grain)
    if threads == 1:
        failed = 0
        for chunk in range(chunks):
            start = chunk * grain
            stop = start + grain if start + grain < length else length
            failed |= call_task(task, packed, chunk, start, stop)
        return failed
    board = words_at(address)
    shares = threads if threads < chunks else chunks
    board[_TASK], board[_PACKED] = task, packed
    board[_LENGTH], board[_GRAIN], board[_SHARES], board[_FAILED] = length, grain, shares, 0
    for share in range(shares):
        board[_NEXT + share * _LINE] = share * chunks // shares
    fetch_add(board, _EPOCH, 1)  # odd: the task is open
    _take_chunks(address, np.int64(0))
    fetch_add(board, _EPOCH, 1)
    looks = 0
    while load(board, _WORKING):
        looks += 1
        if looks % (16 * _LOOKS_PER_YIELD) == 0:
            call_address(board[_YIELD])
    return board[_FAILED]


@kernel
def leader_address() -> int:
    """What belongs in the board's slot `LEADER` before the first launch."""
    return c_address(_lead)


@kernel
def assist(address: int, member: int) -> None:
    """Work on whatever is posted, and return once nothing has come for a while."""
    board = words_at(address)
    done, looks = 0, 0
    while looks < _IDLE_YIELDS * _LOOKS_PER_YIELD and not load(board, DISMISSED):
        epoch = load(board, _EPOCH)
        if epoch % 2 == 1 and epoch != done:
            fetch_add(board, _WORKING, 1)
            # The leader closes before it waits, so an unchanged epoch means that it will wait.
            if load(board, _EPOCH) == epoch and member < board[_SHARES]:
                _take_chunks(address, member)
                looks = 0
            fetch_add(board, _WORKING, -1)
            done = epoch
        looks += 1
        if looks % _LOOKS_PER_YIELD == 0:
            call_address(board[_YIELD])
