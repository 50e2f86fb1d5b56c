"""The disk cache of compiled kernels: one file for each, named by its content."""

import contextlib
import functools
import hashlib
import pickle
import tempfile
from pathlib import Path

import llvmlite
import numpy as np
from numba import types

from operators.runtime.compiler.fingerprint import fingerprint, is_unchanged
from operators.runtime.compiler.folders import cache_folder, mark_used, prune, shipped_file
from operators.runtime.compiler.internals import (
    BaseContext,
    CompileResult,
    CPUDispatcher,
    config,
    rtsys,
    serialize,
)
from operators.runtime.compiler.machine_code import finish

Signature = tuple[types.Type, ...]


def _layout(kind: types.Type) -> object:
    """A numba type with the fields of its named tuples, which its name leaves out."""
    if isinstance(kind, types.BaseTuple):
        return getattr(kind, "instance_class", None), [_layout(member) for member in kind]
    return kind.dispatcher if isinstance(kind, types.Dispatcher) else str(kind)


@functools.cache
def _tools() -> str:
    """All but the kernel and the processor that decides what code comes out."""
    versions = llvmlite.__version__, np.__version__.split(".")[:2]
    settings = config.BOUNDSCHECK, repr(config.OPT), config.DEBUGINFO_DEFAULT
    return fingerprint(finish, versions, settings, config.LOOP_VECTORIZE, config.SLP_VECTORIZE)


def _read(file: Path, context: BaseContext) -> CompileResult | None:
    try:
        stored = file.read_bytes()
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        return CompileResult._rebuild(context, *pickle.loads(stored[32:]))
    except Exception:  # whatever is wrong with a file, compiling again is the cure
        return None


class KernelCache:
    """Stands in for numba's cache, which goes by path and file time, and ignores callees."""

    cache_path = None

    def __init__(self, dispatcher: CPUDispatcher, threaded: bool) -> None:
        self._dispatcher, self._threaded = dispatcher, threaded

    def key(self, signature: Signature) -> str:
        """Names the code for these argument types, on any processor."""
        layouts = [_layout(kind) for kind in signature]
        return fingerprint(self._dispatcher, self._threaded, layouts, _tools())

    def _stem(self, signature: Signature) -> str:
        return f"{self._dispatcher.__name__}-{self.key(signature)}"

    @staticmethod
    def _file(stem: str, context: BaseContext) -> Path:
        return cache_folder() / f"{stem}-{fingerprint(context.codegen().magic_tuple())[:8]}.nbc"

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        # numba would first import all of its compiler, which takes longer than importing
        # SciPy. Code that is already compiled needs only the memory manager.
        rtsys.initialize(context)
        stem = self._stem(signature)
        if compiled := _read(file := self._file(stem, context), context):
            mark_used(file)
            return compiled
        return _read(shipped, context) if (shipped := shipped_file(stem)) else None

    def save_overload(self, signature: Signature, compiled: CompileResult) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        if not is_unchanged(self._dispatcher):
            return
        file = self._file(self._stem(signature), compiled.target_context)
        code = serialize.dumps(compiled._reduce())
        with contextlib.suppress(OSError):  # a full or read-only disk only costs time
            file.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=file.parent) as folder:
                draft = Path(folder, file.name)
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(file)
        prune(cache_folder().parent)
