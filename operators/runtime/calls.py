"""Errors that say how to mend a call with a wrong keyword, or with too many positional arguments.

`export_lazily` applies this to every public name. Nothing is examined until Python has refused
the call, so a correct one pays only for passing through.
"""

import enum
import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from types import FunctionType
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
Class = TypeVar("Class", bound=type)

_PACKAGES = ("operators", "reorder", "decomp", "precond", "krylov")
_REFUSALS = ("unexpected keyword argument", "positional argument")  # in Python's own messages
_seen: set[type] = set()


def explained(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """`function`, with advice on a wrong call of it, or of a method of what it returns."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
        try:
            outcome = function(*args, **kwargs)
        except TypeError as error:
            if any(refusal in str(error) for refusal in _REFUSALS):
                error.args = (_advice(function, args, kwargs) or str(error),)
            raise
        if type(outcome) not in _seen:
            explain_methods(type(outcome))
        return outcome

    vars(call)["_explained"] = True
    return call


def is_explained(function: object) -> bool:
    """Whether `explained` made this function."""
    return hasattr(function, "_explained")


def explain_methods(cls: Class) -> Class:
    """Apply `explained`, in place, to the public methods that a class has from this library."""
    for base in filter(_is_plain_class_of_ours, set(cls.__mro__) - _seen):
        for name in [name for name in vars(base) if not name.startswith("_")]:
            _explain_member(base, name)
    _seen.update(cls.__mro__)
    return cls


def explain_class(cls: type) -> None:
    """Apply `explained`, in place, to the constructor and the public methods of a class."""
    for name in ("__new__", "__init__"):
        base = next(base for base in cls.__mro__ if name in vars(base))
        if _is_plain_class_of_ours(base):
            _explain_member(base, name)
    explain_methods(cls)


def keywords_of(function: Callable[..., object]) -> list[str]:
    """The names that `function` declares, and that may be given by keyword."""
    return [
        name
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        and name not in ("self", "cls", "_cls")
    ]


def unknown_keyword(who: str, word: str, names: Collection[str], hint: str = "") -> str:
    """The message for a `word` that is none of the `names` that `who` takes."""
    from operators.runtime.near_miss import meant  # a correct program never needs it

    if not hint and (name := meant(word, names)):
        hint = f"did you mean {name!r}?"
    hint = hint or f"it takes {', '.join(names) or 'none'}"
    return f"{who}() got an unexpected keyword argument {word!r}; {hint}"


def _is_plain_class_of_ours(cls: type) -> bool:
    special = issubclass(cls, enum.Enum) or getattr(cls, "_is_protocol", False)
    return str(cls.__module__).partition(".")[0] in _PACKAGES and not special


def _explain_member(cls: type, name: str) -> None:
    member = vars(cls)[name]
    function = member.__func__ if isinstance(member, classmethod | staticmethod) else member
    if not isinstance(function, FunctionType) or is_explained(function):
        return
    code = function.__code__
    takes_only_self = code.co_argcount == 1 and not code.co_kwonlyargcount and function is member
    if not takes_only_self:
        wrapped = explained(function)
        setattr(cls, name, wrapped if function is member else type(member)(wrapped))


def _advice(
    function: Callable[..., object], args: tuple[object, ...], keywords: Iterable[str]
) -> str | None:
    """What is wrong with a call; None if it is sound, so that the error arose further in."""
    parameters = list(inspect.signature(function).parameters.values())
    kinds = {parameter.kind for parameter in parameters}
    positional = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    own = bool(args) and positional[:1] in (["self"], ["cls"], ["_cls"])
    who, names = function.__name__, keywords_of(function)
    if own:
        owner = args[0] if isinstance(args[0], type) else type(args[0])
        who = owner.__name__ if who in ("__init__", "__new__") else f"{owner.__name__}.{who}"
    unknown = [word for word in keywords if word not in names]
    if inspect.Parameter.VAR_KEYWORD in kinds:  # any word may be right, unless one is missing
        required = [p.name for p in parameters[len(args) :] if p.default is p.empty]
        missing = [name for name in required if name in names and name not in keywords]
        messages = [unknown_keyword(who, word, missing) for word in unknown]
        if found := next((message for message in messages if message.endswith("?")), None):
            return found
    elif unknown:
        return unknown_keyword(who, unknown[0], names)
    if len(args) <= len(positional) or inspect.Parameter.VAR_POSITIONAL in kinds:
        return None
    # SciPy's solvers take x0 next, so that is the likeliest.
    rest = sorted((name for name in names if name not in positional), key=lambda n: n != "x0")
    if not rest:
        return None
    return (
        f"{who}() got {len(args) - own} positional arguments, but takes "
        f"{'only ' + ', '.join(positional[own:]) if positional[own:] else 'none'} by position; "
        f"give the rest by keyword: {', '.join(f'{name}=' for name in rest)}"
    )
