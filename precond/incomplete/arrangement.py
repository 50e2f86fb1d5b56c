"""The order and scale in which a matrix is factored."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

import reorder
from operators.core.checks import require_choice
from operators.errors import SingularMatrixError
from operators.forms.csr import CSR
from operators.forms.permutation import Permutation
from operators.types import Array
from precond.entries import diagonal_of, rescaled
from precond.scaling import equilibrate, nearest_powers

Ordering: TypeAlias = str | ArrayLike | None
"""The name of an ordering, or a permutation."""

_ORDERINGS = ("natural", "rcm", "amd", "nested_dissection", "color")
_WIDEST_SCALES = 60  # in powers of two


def checked_ordering(ordering: Ordering) -> str | Array:
    """The name of an ordering, or a copy of a permutation."""
    if ordering is None or isinstance(ordering, str):
        require_choice(ordering or "natural", _ORDERINGS, "ordering")
        return ordering or "natural"
    return Permutation(ordering).order


def find_order(A: CSR, ordering: str | Array) -> Array | None:
    """The order that `ordering` asks for; None is the natural one."""
    if not isinstance(ordering, str):
        if len(ordering) != A.shape[0]:
            raise ValueError(f"ordering has {len(ordering)} entries, but A has {A.shape[0]} rows")
        return ordering
    if ordering == "natural":
        return None
    return reorder.color(A).order if ordering == "color" else getattr(reorder, ordering)(A)


def match_rows(A: CSR, matching: bool | None, weak: float) -> tuple[Array | None, Array, Array]:
    """A row order (None for the natural one), and scales in the numbering of `A`.

    Unless told otherwise, it matches if a scaled diagonal entry is no larger than `weak`.
    """
    left, right = equilibrate(A)
    diagonal = abs(diagonal_of(A)) * left * right
    if not (diagonal.min(initial=np.inf) <= weak if matching is None else matching):
        return None, left, right
    B = rescaled(A, left, right)
    try:
        match = reorder.matching(B)
    except SingularMatrixError:
        # Rows that cannot be matched take what is left, and their pivots are replaced later.
        faint = sp.eye_array(A.shape[0]) * 2.0**-200
        rows = reorder.matching(abs(B._view()) + faint).order
    else:
        rows, scales = match.order, (match.row_scale, match.column_scale)
        # Scales that grow along a chain would magnify what is dropped beyond all use.
        if all(
            np.log2(s).max(initial=0) - np.log2(s).min(initial=0) < _WIDEST_SCALES for s in scales
        ):
            left, right = left * nearest_powers(scales[0]), right * nearest_powers(scales[1])
    return (None if np.array_equal(rows, np.arange(len(rows))) else rows), left, right
