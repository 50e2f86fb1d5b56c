"""Decompositions of band, periodic and semiseparable matrices."""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    from decomp.structured.floquet import floquet_bands
    from decomp.structured.sturm import sturm_count

__all__ = export_lazily(__name__)
