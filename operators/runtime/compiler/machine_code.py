"""Turns kernels into machine code with less of LLVM's time than numba takes.

numba optimizes every function, wraps it for Python and emits it, and does so again inside each
caller. Here a function stays LLVM code until Python calls it. Then it is optimized and emitted
once, with all that it calls, and its wrapper, which has no loop worth the effort, is only tidied.
"""

import copy

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types

from operators.runtime.compiler.internals import (
    CompileResult,
    Environment,
    EnvironmentManager,
    JITCodeLibrary,
    PyCallWrapper,
    PythonAPI,
    rtsys,
)
from operators.runtime.compiler.launch import launcher


class Unfinished(JITCodeLibrary):
    """The LLVM code of a function and its callees: simplified, but not vectorized or emitted."""

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Finished(JITCodeLibrary):
    """Machine code that shows the linker one name, that of its wrapper."""

    def build(self, body: Unfinished, wrapper: ir.Module, name: str) -> None:
        self.enable_object_caching()
        body._ensure_finalized()
        module = self._final_module
        module.link_in(body._final_module, preserve=True)
        self._optimize_final_module()

        glue = llvm.parse_assembly(str(wrapper))
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(glue, self._codegen._pass_builder())
        module.link_in(glue)
        for library in (*self._linking_libraries, rtsys.library):
            module.link_in(library._get_module_for_linking(), preserve=True)
        # Kernels that call each other in a circle find each other by name.
        if not any("numba.unresolved" in value.name for value in module.global_variables):
            for function in module.functions:
                if not function.is_declaration and function.name != name:
                    function.linkage = "internal"
        module.verify()
        self._finalize_final_module()
        # Nothing links to this library, so the cache need not keep its LLVM code.
        self._shared_module = llvm.parse_assembly(f'define void @"{name}"() {{ ret void }}')


class _Boxing(PythonAPI):
    """Turns a result into Python objects in a way that Ctrl-C cannot upset.

    numba unpickles the class of each array that it returns. That runs Python code, which may be
    interrupted, and numba goes on without a look.
    """

    def from_native_return(
        self, kind: types.Type, value: ir.Value, constants: EnvironmentManager
    ) -> ir.Value:
        def fetch(index: int) -> ir.Value:
            self.incref(constant := constants.read_const(index))
            return constant

        vars(self).update(serialize_object=constants.add_const, unserialize=fetch)  # type: ignore
        result = super().from_native_return(kind, value, constants)
        del self.serialize_object, self.unserialize
        if isinstance(kind, types.BaseTuple):  # making a named tuple runs Python code too
            with self.builder.if_then(self.c_api_error(), likely=False):
                self.decref(result)
                self.builder.ret(self.get_null_object())
        return result


class _Wrapper(PyCallWrapper):
    def build_wrapper(self, _: PythonAPI, builder: ir.IRBuilder, *arguments: ir.Value) -> None:
        super().build_wrapper(_Boxing(self.context, builder), builder, *arguments)


def finish(compiled: CompileResult, threaded: bool, key: str) -> CompileResult:
    """Machine code that Python can call, for a function whose library is `Unfinished`."""
    context = compiled.target_context
    # numba tells namesakes apart by a counter, which means nothing to another process.
    described = copy.copy(compiled.fndesc)
    described.mangled_name += key
    described.env_name += key
    environment = Environment.from_fndesc(described)
    library = _Finished(context.codegen(), described.qualname)
    with context.push_code_library(library):
        wrapper = context.create_module("wrapper")
        kind = context.call_conv.get_function_type(described.restype, described.argtypes)
        body = ir.Function(wrapper, kind, compiled.fndesc.llvm_func_name)
        entry = launcher(body, compiled) if threaded else body
        _Wrapper(
            context, wrapper, entry, described, environment, compiled.call_helper, release_gil=True
        ).build()
    library.build(compiled.library, wrapper, described.llvm_cpython_wrapper_name)
    finished = compiled._replace(
        library=library,
        fndesc=described,
        environment=environment,
        entry_point=context.get_executable(library, described, environment),
        type_annotation="",
        metadata={},
    )
    for other in finished._find_referenced_environments():
        library.codegen.set_env(other.env_name, other)
    return finished
