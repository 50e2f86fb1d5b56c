"""The types in the signatures of numba intrinsics."""

from collections.abc import Callable
from typing import TypeAlias

from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature

__all__ = [
    "BaseContext",
    "CompileResult",
    "DataModelManager",
    "Intrinsic",
    "Signature",
    "TypingContext",
]

Intrinsic: TypeAlias = tuple[Signature, Callable[..., ir.Value]]
"""What the Python side of an intrinsic returns: its signature, and what generates its code."""
