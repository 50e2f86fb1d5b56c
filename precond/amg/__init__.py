"""Algebraic multigrid."""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    from precond.amg.multigrid import amg

__all__ = export_lazily(__name__)
