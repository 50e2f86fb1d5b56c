"""A kernel as Python sees it, and as other kernels see it."""

import functools
from collections.abc import Callable

from numba import types

from operators.runtime.compiler import cache
from operators.runtime.compiler.internals import (
    Compiler,
    CompileResult,
    CPUDispatcher,
    global_compiler_lock,
)
from operators.runtime.compiler.machine_code import Unfinished, finish
from operators.runtime.compiler.surroundings import compiling, interrupts_deferred, notice


class _UnfinishedCompiler(Compiler):
    def define_pipelines(self) -> list[object]:
        state = self.state
        state.library = Unfinished(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        return super().define_pipelines()


class _Callee(CPUDispatcher):
    """The side of a kernel that other kernels call. It has no machine code of its own."""

    def add_overload(self, compiled: CompileResult) -> None:
        handle = object()  # numba looks a callee up by its entry point
        self.targetctx.insert_user_function(handle, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=handle)
        notice.update()


class Kernel(CPUDispatcher):
    """A function that is compiled, or read from the cache, when Python first calls it."""

    def __init__(
        self, function: Callable[..., object], options: dict[str, object], threaded: bool = False
    ) -> None:
        super().__init__(function, targetoptions=options)
        self._threaded = threaded
        self._cache = cache.KernelCache(self, threaded)
        self._compiler.compile = self._finish

    @functools.cached_property
    def _callee(self) -> _Callee:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=_UnfinishedCompiler)

    @property
    def _numba_type_(self) -> types.Dispatcher:
        return self._callee._numba_type_

    def _reduce_states(self) -> dict[str, object]:
        """What numba pickles, to pass to `_rebuild`."""
        return {"function": self.py_func, "options": self.targetoptions, "threaded": self._threaded}

    @classmethod
    def _rebuild(
        cls, function: Callable[..., object], options: dict[str, object], threaded: bool
    ) -> "Kernel":
        return cls(function, options, threaded)

    def compile(self, signature: cache.Signature) -> Callable[..., object]:
        with global_compiler_lock, interrupts_deferred():
            return super().compile(signature)

    def _finish(self, arguments: cache.Signature, _: None) -> CompileResult:
        with compiling():
            self._callee.compile(arguments)
            compiled = self._callee.overloads[tuple(arguments)]
            threaded = self._threaded and arguments[:2] == (types.int64, types.int64)
            return finish(compiled, threaded, self._cache.key(arguments))
