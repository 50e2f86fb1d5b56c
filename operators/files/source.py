"""From the bytes on disk to the bytes that a parser sees."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import re
from collections.abc import Callable
from typing import IO, cast

from operators.files.faults import BadFileError, blaming
from operators.runtime.memory import require_memory

_COMPRESSIONS: dict[bytes, tuple[str, Callable[[IO[bytes]], io.BufferedIOBase]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's mark, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
HEAD = 1 << 16
_LOOKALIKES = {"\ufeff": "", "\u00a0": " ", "\u2212": "-"}


def require_room(size: int) -> None:
    """Refuse content whose parsing, at four times its size or more, would exhaust the memory."""
    require_memory(4 * size, "reading the content", "use a machine with more memory")


class Source:
    """A binary stream whose `head` can be examined before the rest is read or decompressed."""

    def __init__(self, stream: IO[bytes] | io.BufferedIOBase, kind: str | None = None) -> None:
        """A fault in reading is blamed on the `kind` of data, if that is given."""
        self._stream, self._kind, self._taken = stream, kind, 0
        self.head = self._more(HEAD)

    def _more(self, size: int) -> bytes:
        with blaming(self._kind) if self._kind else contextlib.nullcontext():
            return self._stream.read(size)

    def read(self, size: int) -> bytes:
        """The next bytes, starting with those of the head."""
        piece = self.head[self._taken : self._taken + size]
        self._taken += len(piece)
        return piece + self._more(size - len(piece)) if len(piece) < size else piece

    def read_all(self) -> bytes:
        """The whole content, which may expand without end."""
        if self._kind is None and self._stream.seekable():  # a plain file needs only one copy
            require_room(size := self._stream.seek(0, io.SEEK_END))
            self._stream.seek(0)
            return self._stream.read(size)
        content = io.BytesIO()
        while piece := self.read(1 << 24):
            content.write(piece)
            require_room(content.tell())
        return content.getvalue()

    def decompressed(self) -> "Source":
        """The stream without its compression, if it has any."""
        source = self
        for _ in range(2):  # some web servers compress a compressed file again
            for magic, (name, open_stream) in _COMPRESSIONS.items():
                if re.match(magic, source.head):
                    source = Source(open_stream(cast(IO[bytes], source)), f"{name} data")
                    break
        return source


def as_text(content: bytes) -> bytes:
    """Text in any common encoding, as bytes that agree with ASCII and end lines with LF.

    Only comments and titles have other letters, so a legacy code page need not be known.
    """
    if encoding := _wide_encoding(content):
        try:
            content = content.decode(encoding).encode()
        except UnicodeDecodeError as error:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise BadFileError(f"the {encoding} text is damaged or truncated", line) from None
    if not content.isascii():
        for fancy, plain in _LOOKALIKES.items():
            content = content.replace(fancy.encode(), plain.encode())
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")  # DOS marks the end of a file


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){2}", content):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){2}", content) else None
