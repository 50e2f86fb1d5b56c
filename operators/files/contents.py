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

from operators.files.faults import BadFileError, blaming, within
from operators.files.harwell_boeing import is_harwell_boeing, read_harwell_boeing
from operators.files.matlab import is_matlab, is_old_matlab, read_matlab, read_old_matlab
from operators.files.matrix_market import is_matrix_market, read_matrix_market
from operators.files.numpy_files import read_npy, sparse_from_arrays
from operators.files.plain_text import read_plain_text
from operators.files.source import as_text, decompressed, read_all, require_room
from operators.files.stored import StoredArray

Contents = dict[str, Callable[[], StoredArray]]
"""A function that reads each array, by name. The only array of a file may have the name ""."""

_MEMBER = re.compile(r"(?i)([^.].*?)\.(mtx|mm|rb|hb|[rcpi][suhzr][ae]|npy)(\.gz|\.bz2|\.xz)?$")


def list_contents(content: bytes, plain_text: bool) -> Contents:
    """The arrays in a file or an archive; `plain_text` admits numbers without a header."""
    content = decompressed(content)
    if content[257:263] in (b"ustar\0", b"ustar "):
        return _name_members(_tar_members(content))
    if content.startswith((b"PK\3\4", b"PK\5\6")):
        members = _zip_members(content)
        if {"format.npy", "shape.npy", "data.npy"} <= members.keys():
            arrays = {path[:-4]: _read_member(path, data) for path, data in members.items()}
            return {"": partial(sparse_from_arrays, arrays)}
        return _name_members(members)
    arrays = _read_file(content, plain_text)
    return {name: partial(arrays.get, name) for name in arrays}


def _read_file(content: bytes, plain_text: bool) -> dict[str, StoredArray]:
    if content.startswith(b"\x93NUMPY"):
        return {"": read_npy(content)}
    if is_matlab(content):
        return read_matlab(content)
    if is_old_matlab(content):
        return read_old_matlab(content)
    if re.match(rb"\x80[\2-\5]", content):
        raise BadFileError("this is a pickle, which is never loaded because it can run code")
    text = as_text(content)
    if is_matrix_market(text):
        return {"": read_matrix_market(text)}
    if is_harwell_boeing(text):
        return read_harwell_boeing(text)
    if not text.strip():
        raise BadFileError("the file is empty")
    if plain_text and b"\0" not in text[:512]:
        return {"": read_plain_text(text)}
    raise BadFileError(
        "the format is unknown, or the header is truncated: expected a banner such as "
        "'%%MatrixMarket matrix coordinate real general', a Harwell-Boeing header, or a .npy, "
        ".npz, .mat or .tar.gz file",
        1,
    )


def _is_wanted(path: str) -> bool:
    return _MEMBER.fullmatch(PurePosixPath(path).name) is not None


def _tar_members(content: bytes) -> dict[str, bytes]:
    members, total = {}, 0
    with blaming("tar archive"), tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
        for member in archive:
            if member.isfile() and _is_wanted(member.name):
                require_room(total := total + member.size)
                members[member.name] = read_all(cast(IO[bytes], archive.extractfile(member)))
    return members


def _zip_members(content: bytes) -> dict[str, bytes]:
    members = {}
    with blaming("zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        wanted = [member for member in archive.infolist() if _is_wanted(member.filename)]
        require_room(sum(member.file_size for member in wanted))
        for member in wanted:
            with archive.open(member) as stream:
                members[member.filename] = read_all(stream)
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
        arrays = _read_file(decompressed(content), plain_text=False)
        if not arrays:
            raise BadFileError("the file holds no numbers")
        return next(iter(arrays.values()))
