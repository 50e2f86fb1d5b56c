"""Every part of numba beneath its public interface that compiling and caching rest on."""

from numba.core import cgutils, config, serialize
from numba.core.callwrapper import PyCallWrapper
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.environment import Environment
from numba.core.pythonapi import EnvironmentManager, PythonAPI
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

__all__ = [
    "CPUDispatcher",
    "CompileResult",
    "Compiler",
    "Environment",
    "EnvironmentManager",
    "JITCodeLibrary",
    "PyCallWrapper",
    "PythonAPI",
    "cgutils",
    "config",
    "rtsys",
    "serialize",
]
