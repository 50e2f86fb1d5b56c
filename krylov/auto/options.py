"""Checks the keywords that `solve`, `Solver` and `inverse` hand on to a method."""

from collections.abc import Callable, Collection

import decomp
from krylov.auto.plan import AUTOMATIC, FACTORIZATIONS
from krylov.linear.catalog import METHODS
from krylov.linear.define import own_options
from operators.core.checks import require_choice
from operators.runtime.calls import keywords_of, unknown_keyword

_PER_SOLVE = ("b", "x0", "callback", "progress")


def require_options(
    who: str, entry: Callable[..., object], method: str, options: Collection[str]
) -> None:
    """Raise unless each of `options` is one of `method`'s, or a keyword of `entry` itself."""
    if not options:
        return
    require_choice(method, (*AUTOMATIC, *FACTORIZATIONS, *METHODS), "method")
    own = _options_of(method)
    options = [word for word in options if word not in (*own, *_left_to_driver(method))]
    if not options:
        return
    names = [name for name in keywords_of(entry) if name != "warm_start" or who == "Solver"]
    if unknown := [word for word in options if word not in names]:
        if not _takes_M(method):
            names.remove("M")
        names += [name for name in own if name not in names]
        raise TypeError(unknown_keyword(who, unknown[0], names, _hint(who, unknown[0], method)))


def _options_of(method: str) -> list[str]:
    if method in (*AUTOMATIC, "qr"):
        return []
    if method in FACTORIZATIONS:
        return keywords_of(getattr(decomp, method))[1:]
    return [parameter.name for parameter in own_options(METHODS[method])]


def _left_to_driver(method: str) -> tuple[str, ...]:
    """What the driver takes even for a method that does not list it."""
    if method not in METHODS:
        return ()
    return ("side", "damp") if METHODS[method].least_squares else ("side",)


def _takes_M(method: str) -> bool:
    return METHODS[method].takes_M if method in METHODS else method in ("auto", "iterative")


def _hint(who: str, word: str, method: str) -> str:
    """Where a word belongs that is right in another place."""
    if who == "Solver" and word in _PER_SOLVE:
        return "give it to Solver.solve"
    if others := [name for name in (*FACTORIZATIONS, *METHODS) if word in _options_of(name)]:
        choices = ", ".join(map(repr, others))
        return f"{word!r} is no option of method={method!r}; name a method that has it: {choices}"
    return ""
