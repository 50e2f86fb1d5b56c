"""What the user knows about a problem beyond its matrix, for the preconditioners."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import precond
from operators.core.checks import as_vectors
from operators.core.form import Form
from operators.forms.csr import CSR
from operators.runtime.ranks import Together
from operators.types import Array, MatrixLike, VectorLike

if TYPE_CHECKING:
    from precond.blocks.fields import Fields

_TAKEN_BY = {
    "amg": ("near_null_space", "coordinates"),
    "ams": ("gradient", "coordinates"),
    "saddle_point": ("fields",),
}


class Hints(NamedTuple):
    """The arguments of these names, checked."""

    near_null_space: Array | None = None
    coordinates: Array | None = None
    fields: Array | None = None
    gradient: CSR | None = None

    def keywords(self, name: str | None) -> dict[str, Array | CSR]:
        """Those that the preconditioner of this name takes."""
        if name == "amg" and self.gradient is not None:  # the coordinates are not its unknowns'
            return Hints(self.near_null_space).keywords(name)
        given = {word: getattr(self, word) for word in _TAKEN_BY.get(name or "", ())}
        return {word: hint for word, hint in given.items() if hint is not None}

    def builder(self, name: str) -> Callable[[Form], Form]:
        """A function of `precond`, with its hints filled in."""
        return lambda A: getattr(precond, name)(A, **self.keywords(name))


def checked_hints(
    A: Form,
    near_null_space: VectorLike | None,
    coordinates: MatrixLike | None,
    fields: Fields | None,
    gradient: MatrixLike | None,
) -> Hints:
    """A bad hint is refused even if the route that would use it is never taken."""
    n, modes, points, labels, edges = A.shape[1], None, None, None, None
    if near_null_space is not None:
        with Together(A.comm):
            modes = as_vectors(near_null_space, n, "near_null_space")
    if A.comm is not None and any(hint is not None for hint in (coordinates, fields, gradient)):
        raise TypeError("a distributed solve takes no coordinates, fields or gradient")
    if fields is not None:
        from precond.blocks.fields import field_labels

        labels = field_labels(fields, n)
    if gradient is not None:
        from precond.edge_spaces import checked_edges

        if coordinates is None:
            raise TypeError("gradient= needs the coordinates= of the vertices too")
        checked_edges(gradient, points := np.array(coordinates), n)
        edges = CSR(gradient)
    elif coordinates is not None:
        from precond.amg.structure.rigid import as_coordinates

        points = as_coordinates(coordinates, n)
    return Hints(modes, points, labels, edges)
