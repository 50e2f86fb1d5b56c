"""What a file holds, found from its bytes and never from its name."""

import io
import re
import tarfile
import zipfile
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import IO, cast

from operators.files.faults import BadFileError, BeyondLimitsError, blaming, within
from operators.files.harwell_boeing import is_harwell_boeing, read_harwell_boeing
from operators.files.matlab import is_matlab, is_old_matlab, read_matlab, read_old_matlab
from operators.files.matrix_market import is_matrix_market, read_matrix_market
from operators.files.numpy_files import read_npy, sparse_from_arrays
from operators.files.petsc import is_petsc, read_petsc
from operators.files.source import HEAD, Source, as_text, require_room
from operators.files.stored import StoredArray

Contents = dict[str, Callable[[], StoredArray]]
"""A function that reads each array, by name. The only array of a file may have the name ""."""

_MEMBER = re.compile(r"(?i)([^.].*?)\.(mtx|mm|rb|hb|[rcpi][suhzr][ae]|npy)(\.gz|\.bz2|\.xz)?$")


def list_contents(source: Source, read_table: Callable[[bytes], StoredArray]) -> Contents:
    """The arrays in a file or an archive; `read_table` gets a text that has no known header."""
    source = source.decompressed()
    if source.head[257:263] in (b"ustar\0", b"ustar "):
        return _name_members(_tar_members(source))
    if source.head.startswith((b"PK\3\4", b"PK\5\6")):
        members = _zip_members(source.read_all())
        if {"format.npy", "shape.npy", "data.npy"} <= members.keys():
            arrays = {path[:-4]: _read_member(path, data) for path, data in members.items()}
            return {"": partial(sparse_from_arrays, arrays)}
        return _name_members(members)
    found = _read_file(_read_within_limits(source))
    if isinstance(found, bytes):
        return {"": partial(read_table, found)}
    return {name: partial(found.__getitem__, name) for name in found}


def _read_within_limits(source: Source) -> bytes:
    """The content, unless its first bytes already claim more than the limits allow."""
    if len(source.head) == HEAD:
        try:
            _read_file(source.head if b"\0" in source.head else source.head.rpartition(b"\n")[0])
        except BeyondLimitsError:
            raise
        except BadFileError:  # of course it is truncated
            pass
    return source.read_all()


def _read_file(content: bytes) -> dict[str, StoredArray] | bytes:
    """The arrays by name, or else the text of what can only be a table."""
    if content.startswith(b"\x93NUMPY"):
        return {"": read_npy(content)}
    if is_matlab(content):
        return read_matlab(content)
    if is_petsc(content):
        return read_petsc(content)
    if is_old_matlab(content):
        return read_old_matlab(content)
    if re.match(rb"\x80[\2-\5]", content):
        raise BadFileError("this is a pickle, which is never loaded because it can run code")
    text = as_text(content)
    if is_matrix_market(text):
        return {"": read_matrix_market(text)}
    if is_harwell_boeing(text):
        return read_harwell_boeing(text)
    if not text or text.isspace():
        raise BadFileError("the file is empty")
    if b"\0" in text[:512] or re.match(rb"(?i)\s*%.*matrix +(coordinate|array) ", text[:512]):
        raise _unknown_format()
    return text


def _unknown_format() -> BadFileError:
    return BadFileError(
        "the format is unknown, or the header is truncated: expected a banner such as "
        "'%%MatrixMarket matrix coordinate real general', a Harwell-Boeing header, a table of "
        "numbers, or a .npy, .npz, .mat, PETSc or .tar.gz file",
        1,
    )


def _is_wanted(path: str) -> bool:
    return _MEMBER.fullmatch(PurePosixPath(path).name) is not None


def _member(path: str, stream: IO[bytes], archive: str) -> bytes:
    with within(repr(path)):
        return _read_within_limits(Source(stream, archive).decompressed())


def _tar_members(source: Source) -> dict[str, bytes]:
    members, total, kind = {}, 0, "tar archive"
    with blaming(kind), tarfile.open(fileobj=cast(IO[bytes], source), mode="r|") as archive:
        for member in archive:
            if member.isfile() and _is_wanted(member.name):
                require_room(total + member.size)
                stream = cast(IO[bytes], archive.extractfile(member))
                members[member.name] = _member(member.name, stream, kind)
                total += len(members[member.name])
    while source.read(1 << 20):  # the checksum of a compressed archive comes last
        pass
    return members


def _zip_members(content: bytes) -> dict[str, bytes]:
    members, total, kind = {}, 0, "zip archive"
    with blaming(kind), zipfile.ZipFile(io.BytesIO(content)) as archive:
        wanted = [member for member in archive.infolist() if _is_wanted(member.filename)]
        require_room(sum(member.file_size for member in wanted))
        for member in wanted:
            with archive.open(member) as stream:
                members[member.filename] = _member(member.filename, stream, kind)
            require_room(total := total + len(members[member.filename]))
    return members


def _name_members(members: dict[str, bytes]) -> Contents:
    """Name members by their stems, but the SuiteSparse collection's p/p.mtx A, and p/p_b.mtx b.

    Members whose names would clash keep their paths.
    """
    names = {}
    for path in members:
        place = PurePosixPath(path)
        stem, problem = _MEMBER.sub(r"\1", place.name), place.parent.name
        names[path] = "A" if stem == problem else stem.removeprefix(f"{problem}_")
    uses = Counter(names.values())
    return {
        name if uses[name] == 1 else path: partial(_read_member, path, members[path])
        for path, name in names.items()
    }


def _read_member(path: str, content: bytes) -> StoredArray:
    with within(repr(path)):
        if isinstance(arrays := _read_file(content), bytes):
            raise _unknown_format()
        if not arrays:
            raise BadFileError("the file holds no numbers")
        return next(iter(arrays.values()))
