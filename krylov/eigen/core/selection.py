"""Which eigenvalues are wanted."""

from collections.abc import Callable

import numpy as np

from operators.types import Array

HERMITIAN_CHOICES = ("LM", "SM", "LA", "SA", "BE")
GENERAL_CHOICES = ("LM", "SM", "LR", "SR", "LI", "SI")

_MEASURES: dict[str, Callable[[Array], Array]] = {
    "M": np.abs,
    "A": np.real,
    "R": np.real,
    "I": np.imag,
}


def wanted_first(which: str, variants: Array, conjugates: bool = False) -> Array:
    """The indices of values, the most wanted first; ties go to the larger magnitude.

    Each column of `variants` holds a value and what else it might be, given its error, and it
    is ranked by the most favourable. With `conjugates`, imaginary parts count without sign.
    """
    if which == "BE":
        ends = np.column_stack([wanted_first(end, variants) for end in ("LA", "SA")]).ravel()
        return ends[np.sort(np.unique(ends, return_index=True)[1])]
    measure = _MEASURES[which[1]](variants)
    if conjugates and which[1] == "I":
        measure = abs(measure)
    score = -measure.max(axis=0) if which[0] == "L" else measure.min(axis=0)
    return np.lexsort((-abs(variants[0]), score))
