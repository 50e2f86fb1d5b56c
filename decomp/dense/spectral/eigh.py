"""Hermitian eigenproblems, definite pencils, and updates of rank one."""

import numbers

import numpy as np
import scipy.linalg

from decomp.dense import entries
from decomp.dense.factor.cholesky import definite_factor
from decomp.dense.lapack import call
from decomp.dense.selection import Subset
from decomp.dense.spectral.eigenpairs import Eigenpairs
from decomp.dense.spectral.jacobi import diagonalize
from decomp.dense.spectral.pencil_jacobi import diagonalize_pencil
from decomp.dense.trapezoid import substitute
from decomp.secular import rank_one_update
from operators.core.checks import as_vectors, require_choice, require_finite, require_square
from operators.forms.convert import as_operator
from operators.structured.periodic import Cyclic
from operators.types import MatrixLike, VectorLike

_DRIVERS = {"divide_and_conquer": "evd", "qr": "ev", "bisection": "evx", "mrrr": "evr"}
METHODS = (*_DRIVERS, "jacobi", "pencil_jacobi")
_INSTEAD = "krylov.eigsh for a few eigenvalues, or decomp.eigenvalue_count"


def _standard(
    a: np.ndarray, method: str, vectors: bool, subset: Subset
) -> tuple[np.ndarray, np.ndarray | None]:
    """The pairs of the Hermitian matrix in the lower triangle of `a`, which is overwritten."""
    V: np.ndarray | None
    if method.endswith("jacobi") or not a.size:
        values, V = diagonalize(a, vectors)
    else:
        options: dict[str, str | bool | tuple[float, float] | None] = {
            "driver": _DRIVERS[method],
            "check_finite": False,
        }
        if method in ("bisection", "mrrr"):
            options |= {"subset_by_index": subset.positions, "subset_by_value": subset.interval}
            subset = Subset(None, None)
        found = scipy.linalg.eigh(a, eigvals_only=not vectors, overwrite_a=True, **options)
        values, V = found if vectors else (found, None)
    kept = subset.among(values)
    return values[kept], V[:, kept] if vectors and V is not None else None


def eigh(
    A: MatrixLike,
    B: MatrixLike | None = None,
    *,
    M: MatrixLike | None = None,
    method: str | None = None,
    vectors: bool = True,
    index: tuple[int, int] | None = None,
    interval: tuple[float, float] | None = None,
) -> Eigenpairs:
    """The eigenvalues and eigenvectors of a Hermitian matrix, or of a definite pencil.

    Use it for all or many of them; for a few of a large sparse matrix, use `krylov.eigsh`. It
    needs about four arrays of the size of A. A `Periodic` matrix is not made dense.

    Parameters
    ----------
    A : Hermitian operator
    B : positive definite operator, optional
        Solve ``A x = λ B x``. The vectors are then orthonormal in the inner product of B.
    M : operator, optional
        Another name for B, as in `krylov.eigsh`.
    method : {"divide_and_conquer", "qr", "bisection", "mrrr", "jacobi", "pencil_jacobi"}, optional
        The first is the fastest, and the default. The QR iteration needs the least memory.
        Bisection, the default for a subset, and MRRR compute only the pairs asked for. Jacobi
        is slow, but finds the small eigenvalues of a graded definite matrix to full relative
        accuracy; "pencil_jacobi" does so for a pencil, by working on A and B together. A
        `Periodic` matrix has "secular", "band", "newton" and its own "bisection".
    vectors : bool, optional
        False computes only the values.
    index : (first, last), optional
        Keep these positions, both included. Position 0 has the lowest value.
    interval : (low, high), optional
        Keep the values with ``low < value <= high``.

    Returns
    -------
    Eigenpairs
        With ascending `values`, `vectors`, the operators `V` and `D`, and `chain()`. It unpacks
        as ``values, vectors``.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.eigh([[2, 1], [1, 2]]).values
    array([1., 3.])
    """
    A, B, vectors = as_operator(A), entries.second_matrix(B, M), bool(vectors)
    subset = Subset.checked(index, interval, require_square(A.shape, "eigh"))
    if isinstance(A, Cyclic) and B is None and (method == "bisection" or method not in METHODS):
        from decomp.structured.periodic_eigen import periodic_pairs

        values, V = periodic_pairs(
            A, vectors=vectors, index=subset.positions, interval=subset.interval, method=method
        )
        return Eigenpairs(values, V, method or "periodic", True)
    if method is None:
        method = "bisection" if subset.is_partial else "divide_and_conquer"
    require_choice(method, METHODS, "method")
    if B is None:
        a = entries.dense_copy(A, _INSTEAD, 4)
        entries.require_symmetric(a, "eigh", "decomp.eig")
        a = a if a.flags.f_contiguous else np.conjugate(a, out=a).T
        return Eigenpairs(*_standard(a, method, vectors, subset), method, True)
    a, b = entries.dense_pair(A, B, "eigh", _INSTEAD)
    entries.require_hermitian_pair(a, b, "eigh", "decomp.eig")
    L = definite_factor(b, "B", "decomp.eig, with method='gjr' to keep the symmetry")
    if method == "pencil_jacobi":
        values, V = diagonalize_pencil(a, b)
        kept = subset.among(values)
        return Eigenpairs(values[kept], V[:, kept] if vectors else None, method, True, b)
    call("hegst", 1, "L", len(a), a, L)
    require_finite(a, "A relative to B")
    values, V = _standard(a, method, vectors, subset)
    if V is not None:
        V = substitute(L, V, lower=True, adjoint=True)
    return Eigenpairs(values, V, method, True, b)


def eigh_update(pairs: Eigenpairs, v: VectorLike, *, weight: float = 1.0) -> Eigenpairs:
    """The eigenpairs of ``A + weight * v vᴴ``, from all those of a Hermitian A.

    Use it in place of a new `eigh`: the values take O(n²) time, and the vectors one matrix
    product. It needs about four arrays of the size of A.

    Parameters
    ----------
    pairs : Eigenpairs
        From `eigh` or from an earlier update, for a matrix or a definite pencil.
    v : array_like
        A vector, real or complex.
    weight : float, optional
        Of either sign.

    Examples
    --------
    >>> from krylov import decomp
    >>> decomp.eigh_update(decomp.eigh([[1, 0], [0, 1]]), [1, 1]).values.round(12)
    array([1., 3.])
    """
    if not isinstance(pairs, Eigenpairs) or not pairs._hermitian:
        raise TypeError("pairs must come from decomp.eigh; for other matrices, call eig again")
    V = pairs.vectors
    if V is None or V.shape[0] != V.shape[1]:
        raise ValueError("an update needs all the eigenvectors; call eigh with its defaults")
    if (v := as_vectors(v, len(V), "v")).ndim != 1:
        raise ValueError(f"v must be a vector, got shape {v.shape}; update by one column at a time")
    if not isinstance(weight, numbers.Real) or not np.isfinite(weight):
        raise ValueError(f"weight must be a finite real number, got {weight!r}")
    z = (v.conj() @ V).conj()
    values, V = rank_one_update(pairs.values, z, float(weight), V)
    return Eigenpairs(values.astype(z.real.dtype), V.astype(z.dtype), "secular", True, pairs._B)
