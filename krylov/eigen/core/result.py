"""What the iterative eigensolvers and `svds` return."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, SupportsIndex

import numpy as np

from krylov.reason import Reason
from operators.types import Array


class Flags(np.ndarray):
    """A flag for each pair. It is true if all are, and in every other way a plain array."""

    def __bool__(self) -> bool:
        return bool(np.asarray(self).all())

    def __array_wrap__(self, array: Array, context: object = None, scalar: bool = False) -> Array:  # type: ignore[override]
        plain = np.asarray(array)
        return plain[()] if scalar or not plain.ndim else plain

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EigenResult:
    """Eigenpairs or singular triplets, and the evidence for them.

    It unpacks as ``values, vectors``; from `svds`, as ``U, s, Vh``.

    Attributes
    ----------
    values : ndarray, shape (k,)
    vectors : ndarray, shape (n, k)
        Orthonormal for a Hermitian problem (in the inner product of M, if there is one), and
        otherwise of unit length. From `svds`, the right singular vectors.
    left_vectors : ndarray or None
        From `svds`, the left singular vectors.
    residuals : ndarray, shape (k,)
        ``‖A·x - λ·M·x‖₂``, recomputed from each returned pair.
    converged : ndarray of bool, shape (k,)
        Whether that is at most ``max(rtol·|λ|·‖M·x‖, atol)``, apart from the rounding of each
        row, ``100·eps·(|A|·|x| + |λ|·|M|·|x|)``. After a failure the other pairs are the best
        known. As a condition, the array is true if all its entries are.
    all_converged : bool
        Whether every pair has converged.
    reason : Reason
        "converged" if every pair is, and the search for missed ones came to its end.
    method : str
        The route that was taken.
    iterations, restarts : int
        Steps over all restarts, and restarts.
    matvecs, solves : int
        Products of A or its adjoint with a vector, checks included, and uses of an inverse
        or a preconditioner.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> pairs = krylov.eigsh(np.diag([1.0, 2, 3]), k=2)
    >>> pairs.values, pairs.converged
    (array([2., 3.]), array([ True,  True]))
    """

    values: Array
    vectors: Array
    residuals: Array
    converged: Array
    reason: Reason
    method: str
    iterations: int
    restarts: int
    matvecs: int
    solves: int
    left_vectors: Array | None = None

    def __post_init__(self) -> None:
        vars(self)["converged"] = np.asarray(self.converged).view(Flags)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def all_converged(self) -> bool:
        """Whether every pair has converged."""
        return bool(self.converged)

    def __iter__(self) -> Iterator[Array]:
        if self.left_vectors is None:
            return iter((self.values, self.vectors))
        return iter((self.left_vectors, self.values, self.vectors.conj().T))

    def __repr__(self) -> str:
        return (
            f"<EigenResult of {self.method}: {self.reason} after {self.iterations} iterations, "
            f"{self.converged.sum()} of {len(self.values)} converged>"
        )


class EigenStep(NamedTuple):
    """What an eigensolver's callback is handed. Return True from the callback to stop.

    Attributes
    ----------
    iteration : int
        Steps taken so far. Krylov methods take several between two calls.
    values : ndarray
        The approximations to the wanted values.
    residuals : ndarray
        The method's estimates, for the operator that it iterates with; 0 once locked.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> _ = krylov.eigsh(np.diag([1.0, 2, 3]), k=1, callback=lambda step: print(step.values))
    [3.]
    """

    iteration: int
    values: Array
    residuals: Array


class Pairs(NamedTuple):
    """Checked approximations, with their vectors as rows and the residuals they are allowed."""

    values: Array
    rows: Array
    residuals: Array
    allowed: Array
    left_rows: Array | None = None

    @property
    def converged(self) -> Array:
        return self.residuals <= self.allowed

    def take(self, places: Array) -> "Pairs":
        """Copies of some eigenpairs, in a new order."""
        return Pairs(*(part[places] for part in self[:4]))

    def put(self, places: Array, other: "Pairs") -> None:
        """Overwrite some eigenpairs."""
        for part, new in zip(self[:4], other[:4], strict=True):
            part[places] = new

    def beats(self, other: "Pairs | None") -> bool:
        """Whether more of these have converged, or as many with a smaller worst residual."""
        if other is None:
            return True
        gain = int(self.converged.sum()) - int(other.converged.sum())
        return gain > 0 or (gain == 0 and self.residuals.max() < other.residuals.max())
