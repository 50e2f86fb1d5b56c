"""Whether a matrix equals its transpose."""

import itertools
import mmap
from collections.abc import Iterator

import numpy as np

from operators.core.form import Form
from operators.core.space import space_for
from operators.errors import NoEntriesError
from operators.forms.convert import as_csr, as_operator
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.kernels.asymmetry import compare_triangle, rounding_scale
from operators.runtime.ranks import on_any_rank
from operators.types import Array, MatrixLike

_STRIP = 128  # rows of a dense matrix that are compared at a time


def row_sizes(diagonal: Array, moduli: Array, their_roots: Array) -> Array:
    """The three sizes that `kernels.asymmetry` defines, as a table with a line for each row.

    The rows have the `moduli` beside their `diagonal`, in columns with `their_roots`.
    """
    with np.errstate(over="ignore"):
        couplings = (moduli / np.where(their_roots > 0, their_roots, np.inf)).max(axis=1)
    return np.column_stack([np.sqrt(diagonal), couplings, np.fmax(moduli.max(axis=1), diagonal)])


def within_rounding(gaps: Array, first: Array, second: Array, rtol: float) -> bool:
    """Whether all `gaps` are rounding, between rows whose sizes are `first` and `second`."""
    with np.errstate(all="ignore"):
        return bool((gaps <= rtol * rounding_scale.py_func(first.T, second.T)).all())


def first_then_all(doubtful: Array) -> Iterator[tuple[Array, ...]]:
    """The first place where a mask is set, which mostly settles the matter, and then all."""
    if doubtful.any():
        yield np.unravel_index([int(doubtful.argmax())], doubtful.shape)
        yield doubtful.nonzero()


def _dense_equal(A: Array, conjugate: bool, rtol: float) -> bool:
    diagonal = abs(A.diagonal()).astype(float)
    roots, sizes = np.sqrt(diagonal), np.full((len(A), 3), np.nan)

    def measure(rows: Array) -> Array:
        new = np.unique(rows[np.isnan(sizes[rows, 0])])
        for first in range(0, len(new), _STRIP):
            part = new[first : first + _STRIP]
            moduli = abs(A[part])
            moduli[np.arange(len(part)), part] = 0
            sizes[part] = row_sizes(diagonal[part], moduli, roots)
        return sizes[rows]

    # The first strip is thin, since that is enough to expose most unsymmetric matrices.
    for first, stop in itertools.pairwise([0, *range(8, len(A), _STRIP), len(A)]):
        strip = slice(first, stop)
        rows, mirror = A[strip, first:], A[first:, strip].T
        mirror = mirror.conj() if conjugate else mirror
        if not np.array_equal(rows, mirror):
            gaps = abs(rows - mirror)
            least = np.maximum(abs(rows), np.minimum.outer(diagonal[strip], diagonal[first:]))
            for i, j in first_then_all(gaps > rtol * least):
                if not within_rounding(gaps[i, j], measure(first + i), measure(first + j), rtol):
                    return False
    return True


def rows_equal(A: CSR, conjugate: bool, rtol: float, known: Array | None = None) -> bool:
    """The test for sparse rows. `known` has the sizes of any that reach beyond `A`."""
    n, rows = A.shape[0], (A.indptr, A.indices, A.data, A.indptr.copy())
    if known is None:  # mostly it is never touched, and a mapping need not be cleared
        known = np.ndarray((n, 3), float, mmap.mmap(-1, 24 * n)) if n > 20_000 else np.zeros((n, 3))
    # Every chunk would measure some rows, so a few samples try to expose an asymmetry first.
    for first in range(0, n - 8, n // 4) if n > A._grain else ():
        if compare_triangle.body(first, first + 8, rows, known, True, conjugate, rtol)[0]:
            return False
    for upper in (True, False):
        unequal, unseen = compare_triangle.chunked(n, A._grain, rows, known, upper, conjugate, rtol)
        if unequal or not unseen:
            break
    return unequal == 0


def acts_equal(A: Form, conjugate: bool) -> bool:
    """The test by products: xᴴ·(A·y) against (A·x)ᴴ·y, for random x and y."""
    space = space_for(A, A.dtype)
    x, y, Ax, Ay = space.empty(4)
    random, tolerance = np.random.default_rng([1, space.rank]), space.eps**0.6
    # Uniform numbers of variance 1, which are cheaper than normal ones.
    for part in (x.view(x.real.dtype), y.view(y.real.dtype)):
        random.random(out=part, dtype=part.dtype)
        part -= 0.5
        part *= 12**0.5

    def gap() -> float:
        if conjugate:
            return abs(space.dot(x, Ay) - space.dot(Ax, y))
        return abs(space.dot(x.conj(), Ay) - space.dot(Ax.conj(), y))

    A._apply(x, Ax)
    A._apply(y, Ay)
    plain, norms = gap(), space.norm(Ax) + space.norm(Ay)
    if not plain <= tolerance * norms:
        return False
    # Large rows may have drowned the others. The products show the size of each.
    sizes = abs(Ax)
    sizes += abs(Ay)
    weights = np.zeros_like(sizes)
    np.divide(1, sizes, out=weights, where=sizes > np.finfo(A.dtype).tiny / space.eps)
    weight = space.norm(weights)
    if max(plain, space.eps * norms) * weight <= tolerance * space.size:
        return True
    # With x divided by those sizes, each gap counts relative to the smaller of its two rows.
    weights[weights == 0] = weight / space.size**0.5
    x *= weights
    A._apply(x, Ax)
    return bool(gap() <= tolerance * (space.norm(Ax) + space.size**0.5))


def _equals_transpose(matrix: MatrixLike, conjugate: bool, rtol: float | None) -> bool:
    A = as_operator(matrix)
    if on_any_rank(A.comm, A.shape[0] != A.shape[1]):
        return False
    rtol = 100 * float(np.finfo(A.dtype).eps) if rtol is None else float(rtol)
    if hasattr(A, "_equals_transpose"):  # structured forms, which are costly to assemble
        return A._equals_transpose(conjugate, rtol)
    if isinstance(A, Full):
        return _dense_equal(A.data, conjugate, rtol)
    try:
        S = as_csr(A)
    except NoEntriesError:
        return acts_equal(A, conjugate)
    return rows_equal(S, conjugate, rtol)


def is_hermitian(A: MatrixLike, *, rtol: float | None = None) -> bool:
    """Whether `A` equals its conjugate transpose, up to the rounding of assembly.

    Entries (i, j) and (j, i) may differ by `rtol` (100·eps by default) times their own size, or
    times that of rows i and j. So rounding beside a zero diagonal passes, and neither a penalty
    nor the units of other rows hide an asymmetry. An operator without entries is tried on two
    random vectors instead, and on a third if its rows differ much in size.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.is_hermitian([[1, 2j], [-2j, 1]])
    True
    """
    return _equals_transpose(A, True, rtol)


def is_symmetric(A: MatrixLike, *, rtol: float | None = None) -> bool:
    """Whether `A` equals its plain transpose, judged as by `is_hermitian`.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.is_symmetric([[1, 2j], [-2j, 1]])
    False
    """
    return _equals_transpose(A, False, rtol)
