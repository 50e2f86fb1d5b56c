"""The disk cache of compiled kernels: one file for each, named by its content."""

import contextlib
import functools
import os
import pickle
import sys
import tempfile
from pathlib import Path

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import config, serialize, types
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from operators.runtime.fingerprint import fingerprint

Signature = tuple[types.Type, ...]


@functools.cache
def cache_folder() -> Path:
    """Where the kernels of this Python and this numba are kept."""
    given = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(given, "krylov") if given else platformdirs.user_cache_path("krylov")
    return root / f"{sys.implementation.cache_tag}-numba-{numba.__version__}"


def _layout(kind: types.Type) -> object:
    """A numba type with the fields of its named tuples, which its name leaves out."""
    if isinstance(kind, types.BaseTuple):
        return getattr(kind, "instance_class", None), [_layout(member) for member in kind]
    return str(kind)


class KernelCache(NullCache):
    """Stands in for numba's cache, which goes by path and file time, and ignores callees."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    def _file(self, signature: Signature, codegen: Codegen) -> Path:
        tools = llvmlite.__version__, np.__version__, codegen.magic_tuple()
        settings = config.BOUNDSCHECK, repr(config.OPT), config.DEBUGINFO_DEFAULT
        key = fingerprint(self._dispatcher, [_layout(kind) for kind in signature], tools, settings)
        return cache_folder() / f"{self._dispatcher.__name__}-{key}.nbc"

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        # numba would first import all of its compiler, which takes longer than importing
        # SciPy. Code that is already compiled needs only the memory manager.
        rtsys.initialize(context)
        file = self._file(signature, context.codegen())
        try:
            return CompileResult._rebuild(context, *pickle.loads(file.read_bytes()))
        except Exception:  # a damaged file can fail in any way; compiling again is the cure
            return None

    def save_overload(self, signature: Signature, compiled: CompileResult) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        file = self._file(signature, compiled.codegen)
        with contextlib.suppress(OSError):  # a full or read-only disk only costs time
            file.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=file.parent) as folder:
                draft = Path(folder, file.name)
                draft.write_bytes(serialize.dumps(compiled._reduce()))
                draft.replace(file)
