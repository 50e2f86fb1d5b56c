"""Decompositions of general sparse matrices."""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    from decomp.sparse.analysis import Analysis, analyze

__all__ = export_lazily(__name__)
