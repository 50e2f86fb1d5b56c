"""The front doors, which choose the full, structured or sparse algorithm by the form of A."""

import functools
import importlib
import inspect
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

import operators
from decomp.factorization import Factorization
from decomp.results import LeastSquares
from operators.algebra.sums import Shifted
from operators.algebra.transpose import Adjoint, Conjugate
from operators.core.form import Form
from operators.forms.convert import as_csr, as_operator
from operators.forms.triangular import Triangular
from operators.structured.periodic import Cyclic
from operators.types import MatrixLike, VectorLike

if TYPE_CHECKING:
    from decomp.sparse.analysis import Analysis

Ordering: TypeAlias = "str | ArrayLike | Analysis | None"


def _stored(A: Form) -> Form:
    """`A`, with a triangle or a transpose of full or band storage written out in that storage."""
    if isinstance(A, Shifted) and hasattr(A.base, "shifted"):
        return A.base.shifted(A.sigma)
    core: Form = A
    while isinstance(core, Triangular | Adjoint | Conjugate):
        core = core.matrix if isinstance(core, Triangular) else core.base
    if core is not A and isinstance(core, operators.Full | operators.Band):
        return type(core)(A)
    return A


def _family(A: Form) -> str:
    if isinstance(A, operators.CSR):
        return "sparse"
    if isinstance(A, operators.Full):
        return "dense"
    if isinstance(A, operators.Band):
        return "structured"
    special = isinstance(A, Cyclic | operators.BandSemiseparable)
    return "structured" if special else "sparse"


@functools.cache
def _dispatch(family: str) -> ModuleType:
    """A family's algorithms, loaded on first use."""
    return importlib.import_module(f"decomp.{family}.dispatch")


@functools.cache
def _options_of(family: str, name: str) -> frozenset[str]:
    return frozenset(inspect.signature(getattr(_dispatch(family), name)).parameters)


def _only_dense_has(name: str, method: object, family: str) -> bool:
    shared = family == "structured" and method in ("partial", "householder")
    return isinstance(method, str) and method in _dispatch("dense").METHODS[name] and not shared


def _hand_on(
    name: str, A: MatrixLike, *arguments: VectorLike, progress: bool = False, **options: object
) -> Any:
    form = _stored(as_operator(A))
    family = _family(form)
    given = {option: value for option, value in options.items() if value is not None}
    if "method" in given and _only_dense_has(name, given["method"], family):
        family = "dense"
    if progress and family == "sparse":
        given["progress"] = True
    for option in given:
        if option not in _options_of(family, name):
            raise TypeError(f"{name} of {form!r} has no use for {option}=")
    return getattr(_dispatch(family), name)(form, *arguments, **given)


def cholesky(
    A: MatrixLike,
    *,
    method: str | None = None,
    ordering: Ordering = None,
    rtol: float | None = None,
    progress: bool = False,
) -> Factorization:
    """Factor a Hermitian positive definite matrix as ``L Lᴴ``.

    This is the fastest factorization, and it takes half the memory of `lu`. For a sparse
    matrix, `analyze` tells how much beforehand.

    Parameters
    ----------
    A : matrix with entries
        Both triangles are needed. An array is factored as full, a `Band` as a band, and a
        sparse matrix or any other operator as sparse.
    method : str, optional
        "multifrontal" or "simplicial" for a sparse matrix, where the fill decides by default.
        "unpivoted", or "pivoted" for a semidefinite matrix, factor any operator as full.
    ordering : str, index array or Analysis, optional
        For a sparse matrix; `analyze` lists the names. By default it is chosen from the pattern.
    rtol : float, optional
        For methods that reveal the rank: pivots this much smaller than the largest are zero.
    progress : bool, optional
        Show a progress bar on standard error while a sparse matrix is factored in fronts.

    Returns
    -------
    Factorization

    Raises
    ------
    NotPositiveDefiniteError
        With the row at which that showed as its `index`.
    TooLargeError
        Before any allocation, if the factor would not fit in memory.

    Examples
    --------
    >>> from krylov import decomp, operators
    >>> decomp.cholesky(operators.CSR([[4, 2], [2, 5]])).solve([6, 7])
    array([1., 1.])
    """
    return _hand_on("cholesky", A, method=method, ordering=ordering, rtol=rtol, progress=progress)


def ldl(
    A: MatrixLike,
    *,
    method: str | None = None,
    ordering: Ordering = None,
    hermitian: bool | None = None,
    progress: bool = False,
) -> Factorization:
    """Factor a Hermitian or complex symmetric matrix as ``L D Lᴴ`` or ``L D Lᵀ``.

    Use it for indefinite matrices, such as saddle points and shifted eigenproblems. D has
    blocks of order 1 and 2. It needs the memory of `cholesky`, and more if pivots are delayed.

    Parameters
    ----------
    A, ordering, progress
        As for `cholesky`.
    method : str, optional
        "bunch_kaufman", "bunch_parlett", "diagonal" and "unpivoted" factor any operator as full.
    hermitian : bool, optional
        Which symmetry a complex matrix has. By default it is found from the entries.

    Returns
    -------
    Factorization
        For a Hermitian matrix, its `inertia` counts the positive, negative and zero
        eigenvalues.

    Examples
    --------
    >>> from krylov import decomp, operators
    >>> decomp.ldl(operators.CSR([[0, 1], [1, 0]])).inertia
    Inertia(positive=1, negative=1, zero=0)
    """
    return _hand_on(
        "ldl", A, method=method, ordering=ordering, hermitian=hermitian, progress=progress
    )


def lu(
    A: MatrixLike,
    *,
    method: str | None = None,
    ordering: Ordering = None,
    rtol: float | None = None,
    progress: bool = False,
) -> Factorization:
    """Factor a general matrix as ``L U``, with its rows and columns permuted.

    Use it when the matrix has no symmetry. It needs about twice the memory of `cholesky`.

    Parameters
    ----------
    A, ordering, rtol, progress
        As for `cholesky`.
    method : str, optional
        "multifrontal" or "superlu" for a sparse matrix, where the pattern decides by default.
        "partial", "crout", "unpivoted", "rook", "complete" or "hessenberg" for a full one.
        "partial", "odd_even", "rank_one" or "minors" for a `Periodic`, and "orthogonal" or
        "gaussian" for a `BandSemiseparable`. A method that only full matrices have makes A full.

    Returns
    -------
    Factorization

    Raises
    ------
    SingularMatrixError
        With the row or column at which that showed as its `index`.

    Examples
    --------
    >>> from krylov import decomp, operators
    >>> decomp.lu(operators.CSR([[0, 2], [1, 1]])).solve([2, 3])
    array([2., 1.])
    """
    return _hand_on("lu", A, method=method, ordering=ordering, rtol=rtol, progress=progress)


def qr(
    A: MatrixLike,
    *,
    method: str | None = None,
    ordering: Ordering = None,
    rtol: float | None = None,
    progress: bool = False,
) -> Factorization:
    """Factor a matrix of any shape as ``Q R``, so that `solve` gives least-squares solutions.

    Use it to solve for several right-hand sides in turn. A sparse R takes the memory of the
    Cholesky factor of ``AᴴA``, and Q, kept as reflections, a few times that.

    Parameters
    ----------
    A, ordering, rtol, progress
        As for `cholesky`; the ordering is of the columns.
    method : str, optional
        For a full matrix: "householder", "givens", "gram_schmidt", "pivoted", "pivoted_givens",
        "pivoted_gram_schmidt" or "hessenberg". They make a sparse matrix full.

    Returns
    -------
    Factorization

    Examples
    --------
    >>> from krylov import decomp, operators
    >>> decomp.qr(operators.CSR([[1, 0], [0, 1], [1, 1]])).solve([1, 2, 3])
    array([1., 2.])
    """
    return _hand_on("qr", A, method=method, ordering=ordering, rtol=rtol, progress=progress)


def lstsq(
    A: MatrixLike,
    b: VectorLike,
    *,
    method: str | None = None,
    ordering: Ordering = None,
    rtol: float | None = None,
    progress: bool = False,
) -> LeastSquares:
    """The shortest x that minimizes ``‖b − A x‖₂``, for a matrix of any shape and rank.

    It works by orthogonal transformations, in the memory of `qr`, and so keeps the digits that
    the normal equations lose.

    Parameters
    ----------
    A, ordering, rtol, progress
        As for `qr`. By default the rank is judged on columns scaled to one size.
    method : str, optional
        "qlz" and "svd" treat any operator as full, and also give its null space.
    b : array_like
        A vector or a block of columns.

    Returns
    -------
    LeastSquares
        With `x`, `residual_norm` and `rank`.

    Examples
    --------
    >>> from krylov import decomp, operators
    >>> fit = decomp.lstsq(operators.CSR([[1, 1], [1, 1]]), [1, 3])
    >>> fit.x, fit.rank
    (array([1., 1.]), 1)
    """
    form = _stored(as_operator(A))
    fit = _hand_on("lstsq", form, b, method=method, ordering=ordering, rtol=rtol, progress=progress)
    if fit is None:  # the structured methods need full rank
        general = form.toarray() if isinstance(form, operators.BandSemiseparable) else as_csr(form)
        return lstsq(general, b, rtol=rtol, progress=progress)
    return fit
