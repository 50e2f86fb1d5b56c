"""What all preconditioners share: a description, and updates for new values."""

from types import SimpleNamespace
from typing import Any, Self

from operators.core.checks import require_square
from operators.core.form import Form
from operators.core.wrapper import Wrapper
from operators.forms.convert import as_operator
from operators.forms.csr import CSR
from operators.runtime.ranks import Together
from operators.types import MatrixLike


class Preconditioner(Wrapper):
    """An operator that approximates the inverse of a matrix.

    Every function in `precond` returns one. It has all the products and algebra of a `Form`,
    and its repr tells the settings, and what was done about any bad pivots.

    Examples
    --------
    >>> from krylov import precond
    >>> M = precond.jacobi([[2, 1], [1, 4]])
    >>> M
    <Jacobi 2x2 float64>
    >>> M.update([[4, 1], [1, 8]]) @ [1, 1]
    array([0.25 , 0.125])
    """

    # A subclass stores its settings, calls __init__, and writes _build. All that depends on the
    # matrix lives in the operator that _build returns, so a failed update changes nothing.

    _inner: Any

    def __init__(self, A: MatrixLike) -> None:
        self._inner = None
        self._install(as_operator(A))

    def _build(self, A: Form) -> Form:
        """The approximate inverse of `A`. `_inner` is the one before, or None; only read it."""
        raise NotImplementedError

    def _kept_for(self, A: CSR) -> SimpleNamespace | None:
        """What the last set-up kept, if the `pattern` among it is that of `A`."""
        return self._inner.kept if self._inner and self._inner.kept.pattern.matches(A) else None

    def _install(self, A: Form) -> None:
        with Together(A.comm):
            require_square(A.shape, f"the {type(self).__name__} preconditioner")
            inner = self._build(A)
        self._wrap(inner)
        self.comm = A.comm

    def update(self, A: MatrixLike) -> Self:
        """Set up again, in place, for new values in a matrix of the same shape.

        Work that depends on the pattern alone is kept while the pattern stays the same. If the
        update raises an error, the preconditioner is left as it was.
        """
        with Together(self.comm):
            form = as_operator(A, shape=self.shape)
            if form.comm != self.comm:
                raise ValueError(f"{form!r} is not spread over the same ranks as {self!r}")
        self._install(form)
        return self

    def _tuned(self, adjoint: bool = False) -> Form:
        return self._inner._tuned(adjoint) if self.comm is None else self

    def _details(self) -> str:
        return self._inner._details()


class Described(Wrapper):
    """An operator with a description, and with whatever is worth keeping for an update."""

    def __init__(self, inner: Form, *phrases: str, **kept: object) -> None:
        self._wrap(inner)
        self._phrases, self.kept = phrases, SimpleNamespace(**kept)

    def _details(self) -> str:
        return ", ".join(filter(None, self._phrases))


def counted(count: int, noun: str) -> str:
    """A count with its noun, for descriptions."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def replaced_pivots(count: int) -> str:
    """What a description says about pivots that were too small to use."""
    return f"{counted(count, 'pivot')} replaced" if count else ""
