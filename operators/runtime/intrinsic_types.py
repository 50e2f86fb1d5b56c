"""The types in the signatures of numba intrinsics."""

from collections.abc import Callable
from typing import TypeAlias

from llvmlite import ir

from operators.runtime.compiler.internals import (
    BaseContext,
    CompileResult,
    DataModelManager,
    Signature,
    TypingContext,
)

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
