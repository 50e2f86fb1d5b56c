"""The compiled half of the thread team: how the chunks of one task are shared out.

The caller posts a task on a board and starts on it at once. Each thread takes chunks from its
own share first, which keeps its data in its own cache, and then from the others'. Nobody waits
for a thread that has not started, so a busy machine gives serial speed and no worse.
"""

import ctypes
import sys
from typing import Any

import numpy as np

from operators.runtime.atomics import call_address, call_task, fetch_add, load
from operators.runtime.jit import kernel

# Slots of the board. Those that different threads write lie a cache line pair apart.
_LINE = 16
_EPOCH, _TASK, _PACKED, _LENGTH, _GRAIN, _SHARES, _YIELD, DISMISSED = range(8)
_WORKING, _FAILED = _LINE, _LINE + 1
_NEXT = 2 * _LINE

_LOOKS_PER_YIELD = 2048
_IDLE_YIELDS = 600  # about half a millisecond, which spans the Python code between kernels


def new_board(threads: int) -> np.ndarray:
    """The shared state of a team of `threads` threads, the caller included."""
    if sys.platform == "win32":
        give_way = ctypes.windll.kernel32.SwitchToThread
    else:
        give_way = ctypes.CDLL(None).sched_yield
    board = np.zeros(_NEXT + threads * _LINE, np.int64)
    board[_YIELD] = ctypes.cast(give_way, ctypes.c_void_p).value or 0
    return board


@kernel
def _take_chunks(board: np.ndarray, member: int) -> None:
    length, grain, shares = board[_LENGTH], board[_GRAIN], board[_SHARES]
    chunks = -(-length // grain)
    for turn in range(shares):
        share = (member + turn) % shares
        end = (share + 1) * chunks // shares
        while load(board, _NEXT + share * _LINE) < end:
            chunk = fetch_add(board, _NEXT + share * _LINE, 1)
            start = chunk * grain
            if chunk < end and call_task(
                board[_TASK], board[_PACKED], chunk, start, min(start + grain, length)
            ):
                board[_FAILED] = 1


@kernel
def lead(board: np.ndarray, threads: int, task: Any, length: int, grain: int) -> bool:
    """Post a task, work on it, and tell whether every chunk ran without an error."""
    chunks = -(-length // grain)
    shares = min(threads, chunks)
    board[_TASK], board[_PACKED] = task
    board[_LENGTH], board[_GRAIN], board[_SHARES], board[_FAILED] = length, grain, shares, 0
    for share in range(shares):
        board[_NEXT + share * _LINE] = share * chunks // shares
    fetch_add(board, _EPOCH, 1)  # odd: the task is open
    _take_chunks(board, 0)
    fetch_add(board, _EPOCH, 1)
    looks = 0
    while load(board, _WORKING):
        looks += 1
        if looks % (16 * _LOOKS_PER_YIELD) == 0:
            call_address(board[_YIELD])
    return board[_FAILED] == 0


@kernel
def assist(board: np.ndarray, member: int) -> None:
    """Work on whatever is posted, and return once nothing has come for a while."""
    done, looks = 0, 0
    while looks < _IDLE_YIELDS * _LOOKS_PER_YIELD and not load(board, DISMISSED):
        epoch = load(board, _EPOCH)
        if epoch % 2 == 1 and epoch != done:
            fetch_add(board, _WORKING, 1)
            # The leader closes before it waits, so an unchanged epoch means that it will wait.
            if load(board, _EPOCH) == epoch and member < board[_SHARES]:
                _take_chunks(board, member)
                looks = 0
            fetch_add(board, _WORKING, -1)
            done = epoch
        looks += 1
        if looks % _LOOKS_PER_YIELD == 0:
            call_address(board[_YIELD])
