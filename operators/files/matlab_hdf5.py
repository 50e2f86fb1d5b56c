"""The numeric arrays in a .mat file of version 7.3, which is HDF5."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from operators.files.faults import BadFileError, blaming, require_within_limits, within
from operators.files.source import require_room
from operators.files.stored import StoredArray
from operators.types import Array

if TYPE_CHECKING:
    import h5py

_NUMERIC = {b"double", b"single", b"logical"} | {
    b"%bint%d" % (sign, bits) for sign in (b"", b"u") for bits in (8, 16, 32, 64)
}
_DEEPEST = 8


def read_matlab_hdf5(content: bytes) -> dict[str, StoredArray]:
    """The numeric variables, with those inside a struct named like ``Problem.A``."""
    try:
        import h5py
    except ImportError:
        raise BadFileError(
            "MATLAB's version 7.3 needs h5py; install that (the extra 'hdf5'), or save with -v7"
        ) from None
    with blaming("MATLAB 7.3 file"), h5py.File(io.BytesIO(content), "r") as file:
        return dict(_variables(file, ""))


def _members(group: h5py.Group) -> dict[str, h5py.Group | h5py.Dataset]:
    """What the group itself holds. A link could lead to another file."""
    import h5py

    own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return {name: group[name] for name in own}


def _numbers(dataset: h5py.Dataset) -> Array:
    if dataset.external or dataset.is_virtual:
        raise BadFileError("its numbers are in another file")
    require_within_limits(0, max(dataset.shape, default=0), dataset.size)
    require_room(dataset.nbytes)
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _variables(group: h5py.Group, prefix: str) -> Iterator[tuple[str, StoredArray]]:
    for own_name, member in _members(group).items():
        name, kind = prefix + own_name, np.bytes_(member.attrs.get("MATLAB_class", b""))
        if kind == b"struct" and hasattr(member, "keys") and name.count(".") < _DEEPEST:
            yield from _variables(member, f"{name}.")
        elif kind in _NUMERIC and not member.attrs.get("MATLAB_empty"):
            with within(f"variable {name!r}"):
                array = _sparse(member) if "MATLAB_sparse" in member.attrs else _numbers(member).T
            yield name, array


def _sparse(group: h5py.Group) -> sp.csc_array:
    parts, rows = _members(group), int(group.attrs["MATLAB_sparse"])
    require_within_limits(rows, parts["jc"].size - 1, 0)
    indptr = _numbers(parts["jc"]).astype(np.int64)
    # A matrix of zeros has neither.
    indices, values = (
        _numbers(parts[key]) if key in parts else np.zeros(0) for key in ("ir", "data")
    )
    count = indptr[-1]
    arrays = values[:count], indices[:count].astype(np.int64), indptr
    return sp.csc_array(arrays, shape=(rows, len(indptr) - 1))
