"""The band structure of a periodic medium: eigenvalues as functions of the Floquet phase."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from decomp.structured.hermitian import require_hermitian
from decomp.structured.modification import Modification, require_room_for_vectors
from decomp.structured.periodic_eigen import periodic_pairs
from decomp.structured.ring import ADVICE, Ring
from operators.core.checks import as_numbers, require_finite
from operators.structured.periodic import Cyclic, Periodic


@dataclass(frozen=True, eq=False)
class FloquetBands:
    """The spectrum at each phase.

    Attributes
    ----------
    values : ndarray, shape (phases, n)
        Each row ascends, so column j is band j.
    vectors : ndarray of shape (phases, n, n), or None
        ``vectors[i][:, j]`` belongs to ``values[i, j]``.
    """

    values: np.ndarray
    vectors: np.ndarray | None


def floquet_bands(A: Cyclic, phases: ArrayLike, *, vectors: bool = False) -> FloquetBands:
    """The eigenvalues of ``A.with_phase(phase)`` for each of many phases.

    Use it to draw the bands of a periodic medium. The tridiagonal part of a `Periodic` is solved
    once, and each phase then costs one secular equation: O(n²) time and O(n) memory. A
    `BlockPeriodic` takes a band reduction for each phase.

    Parameters
    ----------
    A : Periodic or BlockPeriodic
        Hermitian.
    phases : array_like
        Angles in radians. 0 gives periodic waves, and π antiperiodic ones.
    vectors : bool, optional
        Also find the waves, in n² numbers for each phase.

    Returns
    -------
    FloquetBands
        With `values` of shape (phases, n), and `vectors` of shape (phases, n, n) or None.

    Examples
    --------
    >>> import numpy as np
    >>> from krylov import decomp, operators
    >>> A = operators.Periodic([3, 3], [-1, -1])
    >>> decomp.floquet_bands(A, [0, np.pi]).values
    array([[1., 5.],
           [3., 3.]])
    """
    if not isinstance(A, Cyclic):
        raise TypeError(f"floquet_bands needs a Periodic or BlockPeriodic, got {type(A).__name__}")
    angles = np.atleast_1d(as_numbers(phases, "phases"))
    if angles.ndim != 1 or angles.dtype.kind == "c":
        raise ValueError(
            f"phases must be a real vector, got {angles.dtype} of shape {angles.shape}"
        )
    require_finite(angles, "phases")
    n, dtype = A.shape[0], np.promote_types(A.dtype, np.complex64)
    if vectors:
        require_room_for_vectors(n, len(angles), dtype)
    if isinstance(A, Periodic):
        # In a ring of one or two nodes a corner shares its place, and could hide at phase 0.
        for form in [A] if n > 2 else [A, A.with_phase(np.pi / 2)]:
            require_hermitian(form, "floquet_bands", ADVICE)
        solved = Modification(Ring.from_entries(A.diag, A.lower), vectors)
        pairs: Any = (solved.pairs(np.exp(-1j * float(angle))) for angle in angles)
    else:
        pairs = (periodic_pairs(A.with_phase(angle), vectors=vectors) for angle in angles)
    values = np.empty((len(angles), n), np.finfo(dtype).dtype)
    waves = np.empty((len(angles), n, n), dtype) if vectors else None
    for i, (values[i], V) in enumerate(pairs):
        if waves is not None:
            waves[i] = V
    return FloquetBands(values, waves)
