"""Writing a file whose sections consist of a piece from each rank."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from operators.files.atomic import atomic_write
from operators.runtime.ranks import Together, group_of
from operators.types import Array, Communicator

Piece = tuple[int, bytes | Array]
"""Bytes or a contiguous array, and the offset in the file where they belong."""


def write_pieces(path: str | os.PathLike[str], comm: Communicator, own: Iterable[Piece]) -> None:
    """The file takes the place of `path` once every rank has written its pieces into a draft."""
    with Together(comm), contextlib.ExitStack() as stack:
        if Path(path).exists() and not Path(path).is_file():
            raise ValueError(f"{path} is no regular file, so several ranks cannot write it")
        draft = stack.enter_context(atomic_write(path)).name if comm.rank == 0 else None
        draft = group_of(comm).allgather(draft)[0]
        with Together(comm), open(draft, "r+b") as stream:
            for offset, content in own:
                stream.seek(offset)
                stream.write(content if isinstance(content, bytes) else content.data)
            stream.flush()
            os.fsync(stream.fileno())
