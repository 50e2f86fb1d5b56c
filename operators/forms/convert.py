"""From whatever the user has to an operator."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from operators.core.checks import as_shape
from operators.core.form import Form
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.forms.matrix_free import MatrixFree
from operators.runtime.ranks import require_undivided


def as_operator(A: Any, shape: Any = None, dtype: Any = None, *, name: str = "A") -> Form:
    """Check a matrix or wrap a linear map, copying no more than is needed.

    The result may share memory with `A`. While you keep it, you may change the values of `A`
    in place but not its sparsity pattern; `CSR` and `Full` take copies instead.

    Parameters
    ----------
    A : array_like, sparse array or matrix, LinearOperator, Operator or callable
        A factorization stands for the inverse that it applies.
    shape : tuple of int, optional
        Needed for a function. For anything else it is checked.
    dtype : dtype, optional
        For a function or an object without one. By default one product finds it.
    name : str, optional
        What error messages call `A`.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import operators
    >>> operators.as_operator(np.cumsum, shape=(3, 3)) @ [1, 1, 1]
    array([1., 2., 3.])
    """
    form = _convert(A, shape, dtype, name)
    if shape is not None and form.shape != as_shape(shape):
        raise ValueError(f"{name} has shape {form.shape}, but {tuple(shape)} is needed")
    return form


def _convert(A: Any, shape: Any, dtype: Any, name: str) -> Form:
    if isinstance(A, Form):
        return A
    if sp.issparse(A):
        return CSR._borrow(A, name)
    if isinstance(A, np.ndarray | list | tuple):
        return Full._borrow(A, name)
    if hasattr(A, "matvec"):
        return MatrixFree._from_object(A, shape, dtype, name)
    if hasattr(A, "solve") and hasattr(A, "shape"):
        from operators.algebra.inverse import Inverse

        return Inverse(A)
    if callable(A):
        if shape is None:
            raise TypeError(f"{name} is a function; wrap it as as_operator(f, shape=(m, n))")
        return MatrixFree(A, shape, dtype=dtype)
    if hasattr(A, "__array__") and not np.isscalar(A):
        return Full._borrow(A, name)
    raise TypeError(
        f"{name} must be an array, a sparse matrix, or an object with shape and matvec; "
        f"got {type(A).__name__}"
    )


def as_csr(A: Any, name: str = "A") -> CSR:
    """The entries of `A` in sorted CSR arrays, for reading only: they may be the user's own."""
    form = as_operator(A, name=name)
    require_undivided(form)
    return form if isinstance(form, CSR) else CSR._borrow(form.tocsr(), name)
