"""Operators, preconditioners and factors in a numbered format that later releases can open.

A pickle names none of our classes, only their kinds (`kinds.py`) and the functions `blank` and
`restore`, which must keep their names and this module. `plain.py` says what is stored, and how
to change that. `migration.py` opens the pickles of release 0.1.0, which did name classes.
"""

import pickle
from typing import Self, SupportsIndex, cast

from operators.pickling import plain
from operators.pickling.kinds import class_of, kind_of

FORMAT = 1


def _require_readable(format_number: int) -> None:
    if format_number > FORMAT:
        raise pickle.UnpicklingError(
            f"this object was saved in format {format_number}, and this release of Krylov reads "
            f"formats up to {FORMAT}; upgrade it, or build the object again from its matrix"
        )


def blank(format_number: int, kind: str) -> object:
    """An instance that awaits its state. It exists first, so that its parts can refer to it."""
    _require_readable(format_number)
    return object.__new__(class_of(kind))


def restore(format_number: int, flat: object) -> object:
    """The value that was flattened, converted to today's format."""
    _require_readable(format_number)
    return plain.Reader(range(format_number, FORMAT)).rebuild(flat)


class _Flat:
    """Stands in a pickle for the value that it unpickles to."""

    def __init__(self, flat: object) -> None:
        self._flat = flat

    def __reduce__(self) -> tuple[object, ...]:
        return restore, (FORMAT, self._flat)


class Stored:
    """A base whose instances pickle by kind, each once however many others refer to it.

    A user's subclass has no kind. It is pickled by name, and its own pickling methods are obeyed.
    """

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        cls = type(self)
        if cls.__reduce__ is not object.__reduce__:
            return self.__reduce__()
        make, arguments, state, *items = cast(tuple, super().__reduce_ex__(2))
        if kind := kind_of(cls):
            make, arguments, state = blank, (FORMAT, kind), plain.uncached(cls, state)
        if state is not None:
            state = _Flat(("state", kind or cls, plain.Writer(whole=False).flatten(state)))
        return make, arguments, state, *items

    def __setstate__(self, state: plain.StateAndSlots) -> None:
        fields, slots = state if isinstance(state, tuple) else (state, {})
        if fields and not isinstance(fields, plain.Current):  # as release 0.1.0 wrote it
            fields = plain.uncached(type(self), fields) if kind_of(type(self)) else fields
            fields = plain.upgraded(type(self), fields, range(FORMAT))
        vars(self).update(fields or {})
        for name, value in slots.items():
            setattr(self, name, value)

    def __copy__(self) -> Self:
        cls = type(self)
        make, arguments, *rest = cast(tuple, super().__reduce_ex__(2))  # obeys a __reduce__
        twin = make(*arguments)
        if rest and rest[0] is not None:
            twin.__setstate__(plain.current(cls, rest[0], range(0)))
        return twin
