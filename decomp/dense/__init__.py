"""Public names."""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    pass

__all__ = export_lazily(__name__)
