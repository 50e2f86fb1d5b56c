"""Tells arrays of entries from linear maps, and wraps the maps."""

from typing import cast

import numpy as np
import scipy.sparse as sp

from operators.core.form import Form
from operators.forms.inverse import Inverse
from operators.forms.matrix_free import Function, MatrixFree
from operators.types import DTypeLike, Factors, MatrixLike, Shape


def form_unless_array(
    A: MatrixLike, shape: Shape | None, dtype: DTypeLike | None, name: str
) -> Form | None:
    """`A` as a form; or None for a sparse or dense array, whose storage the caller chooses."""
    if isinstance(A, Form):
        return A
    if sp.issparse(A) or isinstance(A, np.ndarray | list | tuple):
        return None
    if hasattr(A, "matvec"):
        return MatrixFree._from_object(A, shape, dtype, name)
    if hasattr(A, "solve") and hasattr(A, "shape"):
        return Inverse(cast(Factors, A))
    if callable(A):
        if shape is None:
            raise TypeError(f"{name} is a function; wrap it as as_operator(f, shape=(m, n))")
        return MatrixFree(cast(Function, A), shape, dtype=dtype)
    if hasattr(A, "__array__") and not np.isscalar(A):
        return None
    raise TypeError(
        f"{name} must be an array, a sparse matrix, or an object with shape and matvec; "
        f"got {type(A).__name__}"
    )
