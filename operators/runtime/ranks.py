"""What code that serves one process and many alike must do to keep MPI ranks in step.

Each function takes a communicator or None. With None it does nothing of note, and mpi4py is
not imported. With a communicator it is collective: every rank must call it.
"""

from __future__ import annotations

import functools
import inspect
import zlib
from collections import Counter
from collections.abc import Callable
from types import TracebackType
from typing import TYPE_CHECKING, Any, ParamSpec, Self, TypeVar

import numpy as np

from operators.errors import NoEntriesError, held_warnings, warn
from operators.runtime.threads import serial_blas
from operators.types import Array, Communicator, Product

if TYPE_CHECKING:
    from operators.runtime.group import Group

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
Numbers = TypeVar("Numbers", int, float, complex, Array)


def group_of(comm: Communicator | None) -> Group:
    """Our private channel among the ranks of `comm`."""
    if comm is None or not hasattr(comm, "Allreduce"):
        raise TypeError(f"comm must be an mpi4py communicator, got {type(comm).__name__}")
    from operators.runtime.group import Group

    return Group.of(comm)


def comm_of(A: object) -> Communicator | None:
    """The communicator that a user's operator declares, or None."""
    return getattr(A, "comm", None) if hasattr(A, "matvec") else None


class Together:
    """A block of checks or set-up: an error on any rank is raised on all of them.

    Inside, each collective step first asks whether some rank has failed and left the block, so
    local work and communication may mix freely. BLAS has one thread, and rank 0 alone issues the
    warnings of all.
    """

    dtype: np.dtype

    def __init__(self, comm: Communicator | None) -> None:
        self._group = None if comm is None else group_of(comm)
        self._settings: dict[str, str] = {}
        self._kind = (False, False)

    def require_same(self, **settings: object) -> None:
        """Have the end of the block refuse numbers and strings that differ between ranks."""
        if self._group:
            self._settings |= {name: _described(value) for name, value in settings.items()}

    def promote(self, dtype: np.dtype, counts: bool = True) -> None:
        """After the block, `self.dtype` holds the `dtype` of each rank where it `counts`."""
        self.dtype = dtype
        self._kind = (counts and dtype.kind == "c", counts and dtype.char in "dD")

    def __enter__(self) -> Self:
        if group := self._group:
            group.checkpoint()
            group.guards += 1
            self._warnings: list[tuple[str, type[Warning]]] = []
            self._token = held_warnings.set(self._warnings)
            serial_blas.__enter__()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if not (group := self._group):
            return
        serial_blas.__exit__()
        held_warnings.reset(self._token)
        group.guards -= 1
        if error is not None:
            if isinstance(error, Exception):
                group.share(error)
            return
        digest = zlib.crc32(repr(self._settings).encode())
        high, low, warned, is_complex, is_double = group.vote(
            digest, -digest, len(self._warnings), *self._kind
        )
        self.dtype = np.dtype("fdFD"[2 * is_complex + is_double])
        if high != -low:
            raise ValueError(_disagreement(group.allgather(self._settings)))
        if warned:
            _warn_once(group, self._warnings)


def _described(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_described, value))})"
    if isinstance(value, int | float | complex | np.number | np.bool_):
        return repr(number if (number := complex(value)).imag else number.real).removesuffix(".0")
    return repr(value) if value is None or isinstance(value, str) else "given"


def _disagreement(settings: list[dict[str, str]]) -> str:
    first = settings[0]
    rank, other = next((rank, own) for rank, own in enumerate(settings) if own != first)
    name = min(name for name in first | other if first.get(name) != other.get(name))
    return (
        f"{name} must be the same on all ranks, but is {first.get(name, 'absent')} on rank 0 "
        f"and {other.get(name, 'absent')} on rank {rank}"
    )


def _warn_once(group: Group, own: list[tuple[str, type[Warning]]]) -> None:
    distinct = dict.fromkeys(held for listed in group.allgather(own) for held in listed)
    try:
        for message, category in distinct if group.rank == 0 else ():
            warn(message, category)
    except Warning as error:  # the user's filter has made an error of it
        group.share(error)
    group.vote()


def collective(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Decorate a public solver, whose first argument (or its `self`) may be distributed.

    The ranks must then agree on every number and string, and on which arguments are given, so
    that checks of those fail on all or none. Arrays still need a `Together` block.
    """

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
        if (comm := _first_comm(*args[:2], kwargs.get("A"))) is None:
            return function(*args, **kwargs)
        with Together(comm) as ranks:
            ranks.require_same(**_settings(inspect.signature(function), args, kwargs))
        held: list[tuple[str, type[Warning]]] = []
        token = held_warnings.set(held)
        try:
            with serial_blas:
                outcome = function(*args, **kwargs)
        finally:
            held_warnings.reset(token)
        if on_any_rank(comm, held):
            _warn_once(group_of(comm), held)
        return outcome

    return call


def _first_comm(*arguments: object) -> Communicator | None:
    for argument in arguments:
        if type(argument) is list and argument:  # the coefficients of a polynomial
            argument = argument[0]
        if (comm := getattr(argument, "_comm", comm_of(argument))) is not None:
            return comm
    return None


def _settings(
    signature: inspect.Signature, args: tuple[object, ...], kwargs: dict[str, object]
) -> dict[str, object]:
    bound = signature.bind(*args, **kwargs)
    bound.apply_defaults()
    settings = bound.arguments | bound.arguments.get("options", {})
    for own in ("self", "progress", *["callback"] * callable(settings.get("callback"))):
        settings.pop(own, None)  # any rank may watch alone
    return {
        name: value if np.isscalar(value) else ...
        for name, value in settings.items()
        if value is not None
    }


def on_any_rank(comm: Communicator | None, condition: object) -> bool:
    """Whether `condition` holds on at least one rank."""
    return bool(condition if comm is None else group_of(comm).vote(bool(condition))[0])


def on_all_ranks(comm: Communicator | None, condition: object) -> bool:
    """Whether `condition` holds on every rank."""
    return not on_any_rank(comm, not condition)


def rank_in(comm: Communicator | None) -> int:
    """The number of this rank, or 0. This alone is not collective."""
    return 0 if comm is None else comm.rank


def summed(comm: Communicator | None, part: Numbers) -> Numbers:
    """The sum over all ranks of a number or an array, which must have one type on all."""
    if comm is None:
        return part
    values = np.asarray(part)
    return _shaped(group_of(comm).start_sum(values.ravel(), values.dtype)(), part)


def largest(comm: Communicator | None, part: Numbers) -> Numbers:
    """The same for the maximum of real numbers."""
    return part if comm is None else _shaped(group_of(comm).largest(np.ravel(part)), part)


def _shaped(values: Array, like: Numbers) -> Numbers:
    return values.reshape(like.shape) if isinstance(like, np.ndarray) else type(like)(values[0])


def majority(comm: Communicator | None, choice: Outcome, weight: int) -> Outcome:
    """The choice that has the most weight behind it on all ranks."""
    if comm is None:
        return choice
    tally: Counter[Outcome] = Counter()
    for theirs, votes in group_of(comm).allgather((choice, weight)):
        tally[theirs] += votes
    return tally.most_common(1)[0][0]


def consult(comm: Communicator | None, ask: Callable[[Any], bool], compute: Any = None) -> bool:
    """Run the user's callback through ``ask(compute)``; True if it says to stop on any rank.

    `compute` is collective, so when one rank's callback calls for it, the others join in.
    """
    if comm is None:
        return ask(compute)
    group = group_of(comm)

    def jointly() -> Any:
        group.vote(True)
        return compute()

    try:
        stop = ask(jointly)
    except Exception as error:
        group.share(error)
        raise
    while (votes := group.vote(False, stop))[0]:
        compute()
    return bool(votes[1])


def guarded(comm: Communicator | None, product: Product) -> Product:
    """A user's product, whose error on one rank is raised on all by the next reduction."""
    if comm is None:
        return product
    group = group_of(comm)

    def apply(x: Array, out: Array) -> None:
        group.checkpoint()  # the product may communicate
        try:
            product(x, out)
        except Exception as error:
            group.postpone(error)
            out.fill(0)

    return apply


def require_undivided(A: Any) -> None:
    """Refuse a distributed operator where all of its entries are needed."""
    if A.comm is not None:
        raise NoEntriesError(
            f"{A!r} is distributed over MPI ranks, and this needs a whole matrix in one process. "
            "Use a Krylov method with amg, jacobi, chebyshev, block_jacobi or schwarz; the last "
            "two run any preconditioner or factorization on each rank's part, as in "
            "schwarz(A, solver=precond.ilu)"
        )
