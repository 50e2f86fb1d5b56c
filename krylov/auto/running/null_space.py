"""The known null space of a singular system."""

import numpy as np

from operators.core.checks import as_vectors
from operators.core.form import Form
from operators.core.space import space_for
from operators.runtime.ranks import Together
from operators.types import VectorLike


class NullSpace:
    """An orthonormal basis of vectors that A annihilates."""

    def __init__(self, A: Form, vectors: VectorLike) -> None:
        with Together(A.comm) as ranks:
            columns = as_vectors(vectors, A.shape[1], "null_space")
            columns = columns if columns.ndim == 2 else columns[:, None]
            ranks.promote(np.result_type(A.dtype, columns.dtype))
            ranks.require_same(**{"the number of columns of null_space": columns.shape[1]})
        self._space = space = space_for(A, ranks.dtype, 1)
        results = space_for(A, space.dtype)
        self._rows, eps = space.empty(columns.shape[1]), float(np.finfo(A.dtype).eps)
        for j, row in enumerate(self._rows):
            space.randomize(row, 0)
            typical = results.norm(A.matvec(row)) / (space.norm(row) or 1)
            row[:] = columns[:, j]
            row /= space.norm(row) or 1
            if (image := results.norm(A.matvec(row))) > eps**0.5 * typical:
                raise ValueError(
                    f"column {j} of null_space is not a null vector: A shrinks it only "
                    f"{typical / image:.1e} times more than a random vector. If it is merely "
                    "near one, pass it as near_null_space"
                )
            if not (length := space.orthogonalize(self._rows, j, row)[1]) > eps**0.5:
                raise ValueError(f"column {j} of null_space is zero, or depends on those before")
            row /= length

    def part_of(self, x: np.ndarray) -> np.ndarray:
        """The projection of a vector or block on the null space, in its own precision."""
        part = self._rows.T @ self._space.reduce(self._rows.conj() @ x)
        return (part if x.dtype.kind == "c" else part.real).astype(x.dtype, copy=False)
