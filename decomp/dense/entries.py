"""From any operator to a checked array, and from arrays of our own making back to operators."""

import numpy as np

from decomp.dense.kernels import count_asymmetric, transpose_into
from decomp.scaling import sizes_of
from operators.core.checks import as_tolerance, require_finite, require_square
from operators.core.form import Form
from operators.forms import symmetry
from operators.forms.band import Band
from operators.forms.convert import as_operator
from operators.forms.full import Full
from operators.forms.orthogonal import Orthogonal
from operators.forms.permutation import Permutation
from operators.forms.triangular import Triangular
from operators.runtime.memory import require_memory
from operators.types import MatrixLike


def dense_copy(A: MatrixLike, instead: str, arrays: int, name: str = "A") -> np.ndarray:
    """The entries of `A`, if `arrays` of that size fit; if not, the error names `instead`."""
    form = as_operator(A, name=name)
    size = form.shape[0] * form.shape[1] * form.dtype.itemsize
    what = f"making {form!r} dense ({size / 1e9:,.1f} GB) and decomposing it"
    require_memory(arrays * size, what, f"keep it sparse, and use {instead}")
    a = form.toarray()
    if not isinstance(form, Full):
        require_finite(a, name)
    return a if a.flags.forc else np.ascontiguousarray(a)


def second_matrix(B: MatrixLike | None, M: MatrixLike | None) -> MatrixLike | None:
    """The second matrix of a pencil, which goes by either name."""
    if B is not None and M is not None:
        raise TypeError("B and M are two names for the second matrix of the pencil; give only one")
    return M if B is None else B


def dense_pair(
    A: MatrixLike, B: MatrixLike | None, who: str, instead: str
) -> tuple[np.ndarray, np.ndarray]:
    """Copies of two square matrices of one order, in one dtype and in Fortran order."""
    if B is None:
        raise TypeError(f"{who} needs a second matrix, as B or M")
    A, B = as_operator(A), as_operator(B, name="B")
    require_square(A.shape, who)
    if A.shape != B.shape:
        raise ValueError(f"{who} needs A and B of one shape, got {A.shape} and {B.shape}")
    a, b = dense_copy(A, instead, 8), dense_copy(B, instead, 8, "B")
    dtype = np.promote_types(a.dtype, b.dtype)
    return np.asfortranarray(a, dtype), np.asfortranarray(b, dtype)


def fortran_copy(a: np.ndarray) -> np.ndarray:
    """A copy for LAPACK to overwrite."""
    if a.size < 1 << 16 or not a.flags.carray:
        return np.array(a, order="F")
    copy = np.empty(a.shape, a.dtype, order="F")
    transpose_into(a, copy.T)
    return copy


def symmetric_copy(a: np.ndarray, hermitian: bool = True) -> np.ndarray:
    """`fortran_copy` of a matrix whose symmetry saves transposing it."""
    if a.flags.f_contiguous:
        return a.copy(order="F")
    return np.conjugate(a.T) if hermitian and a.dtype.kind == "c" else a.T.copy(order="F")


def largest(a: np.ndarray) -> float:
    """The largest modulus of an entry."""
    return float(np.abs(a).max(initial=0))


def binary_scale(a: np.ndarray) -> float:
    """A power of two near the largest entry. Dividing by it is exact, and makes squares safe."""
    size = max(largest(a), float(np.finfo(a.dtype).tiny))
    return float(np.ldexp(1.0, np.frexp(size)[1] - 1))


def binary_root(a: np.ndarray) -> float:
    """A power of two near the square root of the largest entry."""
    return float(np.ldexp(1.0, np.frexp(largest(a))[1] // 2))


def column_norms(a: np.ndarray) -> np.ndarray:
    """The 2-norm of each column, or of a vector, safe from overflow and underflow."""
    moduli = np.abs(a)
    scale = np.maximum(moduli.max(axis=0, initial=0), np.finfo(a.dtype).tiny)
    return scale * np.sqrt(np.square(moduli / scale).sum(axis=0))


def rank_tolerance(rtol: float | None, a: np.ndarray) -> float:
    """`rtol`, or by default the relative size of the rounding errors in factoring `a`."""
    if rtol is None:
        return max(*a.shape, 32) * float(np.finfo(a.dtype).eps)
    return as_tolerance(rtol, "rtol")


def is_symmetric(a: np.ndarray, hermitian: bool = True) -> bool:
    """Whether a square matrix equals its transpose, conjugated or not, to within rounding."""
    rows = a if a.flags.c_contiguous else a.T
    rtol = 100 * len(a) ** 0.5 * float(np.finfo(a.dtype).eps)
    # No row is smaller than its diagonal entry, so this quick test mostly settles it.
    if (
        count_asymmetric(rows, hermitian, rtol * float(np.abs(a.diagonal()).min(initial=np.inf)))
        == 0
    ):
        return True
    if not sizes_of(full(a)).uneven:
        return count_asymmetric(rows, hermitian, rtol * largest(a)) == 0
    return (symmetry.is_hermitian if hermitian else symmetry.is_symmetric)(full(a), rtol=rtol)


def require_symmetric(
    a: np.ndarray, who: str, instead: str, name: str = "A", hermitian: bool = True
) -> None:
    """Raise an error that locates the worst departure from symmetry."""
    require_square(a.shape, who)
    if not is_symmetric(a, hermitian):
        roots = np.sqrt(np.maximum(np.abs(a).max(axis=1), np.finfo(a.dtype).tiny))
        gaps = np.abs(a - (a.conj() if hermitian else a).T) / np.outer(roots, roots)
        i, j = divmod(int(gaps.argmax()), len(a))
        kind = "Hermitian" if hermitian and a.dtype.kind == "c" else "symmetric"
        raise ValueError(
            f"{who} needs a {kind} matrix, but {name}[{i}, {j}] is {a[i, j]} and "
            f"{name}[{j}, {i}] is {a[j, i]}; use {instead}"
        )


def require_hermitian_pair(a: np.ndarray, b: np.ndarray, who: str, instead: str) -> None:
    """`require_symmetric` for A and B."""
    require_symmetric(a, who, instead)
    require_symmetric(b, who, instead, "B")


def require_hessenberg(a: np.ndarray) -> None:
    """Raise an error that locates an entry below the first subdiagonal."""
    if (outside := (a != 0) & np.tri(len(a), a.shape[1], -2, bool)).any():
        i, j = np.argwhere(outside)[0]
        raise ValueError(
            f"method='hessenberg' needs an upper Hessenberg matrix, but A[{i}, {j}] is "
            f"{a[i, j]}; reduce it first with decomp.hessenberg"
        )


def full(a: np.ndarray) -> Full:
    """`a` as an operator, neither copied nor checked."""
    form = Full.__new__(Full)
    form._hold(a)
    return form


def orthogonal(q: np.ndarray) -> Orthogonal:
    """Orthonormal columns as an operator."""
    return Orthogonal(full(q), check=False)


def triangle(a: np.ndarray, *, lower: bool, unit_diagonal: bool = False) -> Triangular:
    """A copy of one triangle of `a`, as an operator."""
    # NumPy masks quickly only along rows in memory, and `a` is mostly LAPACK's.
    part = (np.triu if lower else np.tril)(a.T).T
    if unit_diagonal:
        np.fill_diagonal(part, 1)
    return Triangular._trusted(full(part), lower)


def three_diagonals(below: np.ndarray, diagonal: np.ndarray, above: np.ndarray) -> Band:
    """A tridiagonal operator."""
    return Band.from_diagonals([below, diagonal, above], [-1, 0, 1], (len(diagonal),) * 2)


def restoring(order: np.ndarray) -> Form:
    """The permutation that takes ``x[order]`` back to x."""
    return Permutation(np.argsort(order))
