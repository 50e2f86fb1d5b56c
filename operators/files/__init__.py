"""Matrices and vectors in files."""

from typing import TYPE_CHECKING

from operators.runtime.exports import export_lazily

if TYPE_CHECKING:
    from operators.files.reading import read_matrix, read_vector
    from operators.files.writing import write_matrix, write_vector

__all__ = export_lazily(__name__)
