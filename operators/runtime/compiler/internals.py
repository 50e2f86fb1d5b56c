"""Every part of numba beneath its documented interface that we rest on, and a check of each.

If one has moved, `MOVED` says which. The library then still imports, and `jit` compiles with
numba's public decorator.
"""

import llvmlite.binding


def _lacks(owner: object, names: str) -> list[str]:
    """Those of `names` that `owner` does not have, and that no constructor of it sets."""
    constructors = [vars(base).get("__init__") for base in getattr(owner, "__mro__", ())]
    codes = [f.__code__ for f in constructors if hasattr(f, "__code__")]
    known = {*dir(owner), *(name for code in codes for name in code.co_names)}
    label = getattr(owner, "__name__", type(owner).__name__)
    return [f"{label}.{name}" for name in names.split() if name not in known]


try:
    from numba.core import cgutils, config, serialize
    from numba.core.base import BaseContext
    from numba.core.callconv import CPUCallConv
    from numba.core.callwrapper import PyCallWrapper
    from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
    from numba.core.compiler import Compiler, CompileResult, Flags
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.datamodel import DataModelManager
    from numba.core.environment import Environment
    from numba.core.funcdesc import FunctionDescriptor
    from numba.core.pythonapi import EnvironmentManager, PythonAPI
    from numba.core.registry import CPUDispatcher
    from numba.core.runtime import rtsys
    from numba.core.runtime.context import NRTContext
    from numba.core.typing import Context as TypingContext
    from numba.core.typing import Signature
except ImportError as error:
    MOVED = [str(error)]
else:
    _USED = (
        (BaseContext, "call_internal_no_propagate insert_user_function push_code_library"),
        (CompileResult, "_find_referenced_environments _rebuild _reduce _replace"),
        (Compiler, "define_pipelines state"),
        (CPUCallConv, "_get_return_status return_native_none return_user_exc return_value"),
        (CPUDispatcher, "_cache _compiler _numba_type_ add_overload overloads targetoptions"),
        (Environment, "env_name from_fndesc"),
        (EnvironmentManager, "add_const read_const"),
        (Flags, "no_compile"),
        (FunctionDescriptor, "env_name llvm_cpython_wrapper_name llvm_func_name mangled_name"),
        (JITCodeLibrary, "_codegen _ensure_finalized _final_module _finalize_final_module"),
        (JITCodeLibrary, "_finalized _get_module_for_linking _linking_libraries _shared_module"),
        (JITCodeLibrary, "_optimize_final_module _optimize_functions has_dynamic_globals"),
        (JITCPUCodegen, "_data_layout _function_pass_manager _pass_builder magic_tuple set_env"),
        (NRTContext, "allocate_unchecked free"),
        (PyCallWrapper, "build build_wrapper release_gil"),
        (PythonAPI, "c_api_error from_native_return serialize_object unserialize"),
        (config, "BOUNDSCHECK CPU_FEATURES CPU_NAME DEBUGINFO_DEFAULT DISABLE_JIT"),
        (config, "LOOP_VECTORIZE OPT SLP_VECTORIZE"),
        (
            getattr(llvmlite.binding, "ModulePassManager", None),
            "add_simplify_cfg_pass add_sroa_pass",
        ),
        (type(rtsys), "initialize library"),
        (serialize, "dumps"),
    )
    MOVED = [name for owner, names in _USED for name in _lacks(owner, names)]


def __getattr__(name: str) -> type:
    """Stands in, in annotations and as a base class, for what could not be imported."""
    if name not in __all__:
        raise AttributeError(name)
    return object


__all__ = [
    "MOVED",
    "BaseContext",
    "CPUDispatcher",
    "CompileResult",
    "Compiler",
    "DataModelManager",
    "Environment",
    "EnvironmentManager",
    "JITCodeLibrary",
    "PyCallWrapper",
    "PythonAPI",
    "Signature",
    "TypingContext",
    "cgutils",
    "config",
    "global_compiler_lock",
    "rtsys",
    "serialize",
]
