"""Output files that are written whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str], *, text: bool = False) -> Iterator[IO[Any]]:
    """Open a file that takes the place of `path` only if the ``with`` block succeeds.

    Text is UTF-8, with line ends as written. An existing file keeps its permissions, and a
    symbolic link keeps pointing at it. A pipe or a device cannot be replaced, and is written
    directly.
    """
    path = Path(path).expanduser()
    kind = "t" if text else "b"
    options: dict[str, Any] = {"encoding": "utf-8", "newline": ""} if text else {}
    if path.exists() and not path.is_file():
        with open(path, "w" + kind, **options) as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    draft = target.with_name(f".krylov-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "x" + kind, **options) as stream:
            if target.exists():
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        if isinstance(error, OSError) and error.errno and error.filename in (None, str(draft)):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
