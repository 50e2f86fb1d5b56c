"""From whatever the user has to an operator."""

import scipy.sparse as sp

from operators.core.checks import as_shape
from operators.core.form import Form
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.forms.linear_map import form_unless_array
from operators.types import DTypeLike, MatrixLike, Shape


def as_operator(
    A: MatrixLike, shape: Shape | None = None, dtype: DTypeLike | None = None, *, name: str = "A"
) -> Form:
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
    if (form := form_unless_array(A, shape, dtype, name)) is None:
        form = CSR._borrow(A, name) if sp.issparse(A) else Full._borrow(A, name)
    if shape is not None and form.shape != as_shape(shape):
        raise ValueError(f"{name} has shape {form.shape}, but {tuple(shape)} is needed")
    return form


def as_csr(A: MatrixLike, name: str = "A") -> CSR:
    """The entries of `A` in sorted CSR arrays, for reading only: they may be the user's own."""
    return CSR._entries_of(A, name)
