"""The methods and preconditioners that are entered in a study."""

import importlib
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, TypeAlias, TypeVar

import krylov
from krylov.auto.plan import AUTOMATIC, FACTORIZATIONS
from krylov.auto.traits import Traits
from krylov.linear.catalog import METHODS
from krylov.linear.problem import PRECONDITIONERS
from krylov.study.call_text import CallText, call_text_of, home_of, unwrapped
from krylov.study.text import printable
from operators.core.checks import require_choice
from operators.types import PreconditionerLike

MethodEntry = str | Callable[..., object]
"""The name of a solver, or a function ``f(A, b)``."""

PreconditionerEntry = PreconditionerLike | None
Entry = TypeVar("Entry")
OneOrMore: TypeAlias = Entry | Iterable[Entry] | Mapping[str, Entry]
Entrant = TypeVar("Entrant", "Contestant", "Preconditioning")

_SCIPYS = (
    *("bicg", "bicgstab", "cg", "cgs", "gcrotmk", "gmres", "lgmres", "lsmr", "lsqr"),
    *("minres", "qmr", "spsolve", "tfqmr"),
)
METHOD_NAMES = (*AUTOMATIC, *FACTORIZATIONS, *METHODS, *(f"scipy.{name}" for name in _SCIPYS))
_NEED_HERMITIAN = ("ic", "ict", "fsai", "chebyshev")


class Contestant:
    """A solver: one of ours, one with SciPy's conventions, or the user's own."""

    def __init__(self, label: str | None, entry: MethodEntry, reference: str) -> None:
        if isinstance(entry, str):
            require_choice(entry, METHOD_NAMES, "a method's name")
            label, entry = entry if label is None else label, _method_named(entry)
        elif not callable(entry):
            raise TypeError(f"a method must be a name or a function, got {entry!r}")
        function, self._fixed = unwrapped(entry)
        home, name = home_of(function), getattr(function, "__name__", "")
        self.function, self.call_text = entry, call_text_of(entry, reference)
        self.label = printable(_default_label(entry, reference) if label is None else label)
        self.route = self._fixed.get("method", "auto") if function is krylov.solve else None
        self.method = METHODS.get(self.route or name) if home else None
        self.ours = home == "krylov" and bool(self.route or self.method)
        self.like_scipy = not self.ours and self.method is not None
        self._parameters = _keywords_of(function) - self._fixed.keys()
        self.takes_M = "M" in self._parameters and (self.route is None or self.route in METHODS)
        self.takes_callback = "callback" in self._parameters
        self._square_only = self.route in FACTORIZATIONS[:3] or (home and name == "spsolve")

    def stopping(self, rtol: float, maxiter: int | None) -> dict[str, float]:
        """The keywords that tell this solver when to stop."""
        keywords: dict[str, float] = {}
        if name := next((key for key in ("rtol", "tol", "btol") if key in self._parameters), None):
            keywords[name] = rtol
        if name == "btol":  # SciPy's least squares, whose second test would stop it too soon
            keywords |= dict.fromkeys(sorted(self._parameters & {"atol", "conlim"}), 0)
        if maxiter is not None:
            keywords |= dict.fromkeys(self._parameters & {"maxiter", "iter_lim"}, maxiter)
        return keywords

    def objection(self, traits: Traits) -> str | None:
        """Why this solver does not apply to a matrix, if that is plain before it runs."""
        method = self.method
        if not traits.square:
            needs_square = self._square_only or (method and not method.least_squares)
            return "needs a square matrix" if needs_square else None
        if (self.route == "cholesky" or (method and method.hermitian)) and not traits.hermitian:
            return "needs a Hermitian matrix"
        if self.route == "ldl" and not traits.symmetric:
            return "needs a symmetric or Hermitian matrix"
        if self.route == "cholesky" and traits.entries and traits.diagonal_sign <= 0:
            return "needs a positive definite matrix"
        if method and method.definite and traits.entries:
            diagonal = traits.diagonal.real
            if diagonal.min(initial=0) < 0 < diagonal.max(initial=0):
                return "needs a definite matrix"
        return None


class Preconditioning:
    """No preconditioner, a ready one, or the way to make one from a matrix."""

    def __init__(self, label: str | None, entry: Any, reference: str) -> None:
        if isinstance(entry, str):
            require_choice(entry, ("none", *PRECONDITIONERS), "a preconditioner's name")
            entry = None if entry == "none" else getattr(krylov.precond, entry)
        self.entry, self.label = entry, None
        self.is_made = callable(entry) and not hasattr(entry, "shape")
        self.call_text = call_text_of(entry, reference) if self.is_made else CallText(reference)
        function = unwrapped(entry)[0]
        self.name = function.__name__ if home_of(function) == "krylov.precond" else None
        if entry is not None:
            self.label = printable(_default_label(entry, reference) if label is None else label)
            if not self.is_made:
                krylov.as_operator(entry, name=f"the preconditioner {self.label}")

    def objection(self, traits: Traits) -> str | None:
        """Why this preconditioner does not apply to a matrix."""
        if self.name and not traits.square:
            return "needs a square matrix"
        if self.name in _NEED_HERMITIAN and not traits.hermitian:
            return "needs a Hermitian matrix"
        if not self.is_made and self.entry is not None:
            shape = krylov.as_operator(self.entry).shape
            return None if shape == (traits.A.shape[1],) * 2 else f"has shape {shape}"
        return None


def code_for(contestant: Contestant, M: Preconditioning, stopping: Mapping[str, float]) -> str:
    """The line of Python that runs this pair on ``A`` and ``b``."""
    arguments = ["A", "b"]
    if M.entry is not None:
        arguments.append(f"M={M.call_text.call('A') if M.is_made else M.call_text.expression}")
    arguments += [f"{key}={value!r}" for key, value in stopping.items()]
    imports = dict.fromkeys(contestant.call_text.imports + M.call_text.imports)
    return "; ".join([*imports, f"result = {contestant.call_text.call(*arguments)}"])


def entered(
    kind: type[Entrant], entries: OneOrMore[MethodEntry | PreconditionerEntry], argument: str
) -> list[Entrant]:
    """A `kind` for each of `entries`, with a label of its own; a repeated name counts once."""
    found: dict[str | None, Entrant] = {}
    for label, entry, reference in _listed(entries, argument):
        item = kind(label, entry, reference)
        first, copies = item.label, 1
        if first in found and (first is None or (label is None and isinstance(entry, str))):
            continue
        while item.label in found:
            copies += 1
            item.label = f"{first} ({copies})"
        found[item.label] = item
    if not found:
        raise ValueError(f"{argument} is empty")
    return list(found.values())


def _listed(entries: Any, argument: str) -> Iterator[tuple[str | None, Any, str]]:
    if hasattr(entries, "shape") or callable(entries) or isinstance(entries, str):
        yield None, entries, argument
    elif isinstance(entries, Mapping):
        yield from ((str(key), entry, f"{argument}[{key!r}]") for key, entry in entries.items())
    else:
        yield from ((None, entry, f"{argument}[{j}]") for j, entry in enumerate(entries))


def _method_named(name: str) -> Callable[..., object]:
    if name.startswith("scipy."):
        return getattr(importlib.import_module("scipy.sparse.linalg"), name.removeprefix("scipy."))
    if name in METHODS:
        return getattr(krylov, name)
    return krylov.solve if name == "auto" else partial(krylov.solve, method=name)


def _default_label(entry: Callable[..., object], reference: str) -> str:
    function, keywords = unwrapped(entry)
    name = getattr(function, "__name__", "")
    if not name.isidentifier():
        return reference
    prefix = {"scipy.sparse.linalg": "scipy.", "krylov.compat": "compat."}
    simple = [f"{k}={v}" for k, v in keywords.items() if isinstance(v, str | int | float)]
    return prefix.get(home_of(function) or "", "") + name + f"({', '.join(simple)})" * bool(simple)


def _keywords_of(function: Callable[..., object]) -> set[str]:
    """The names of the parameters after A and b; ``**keywords`` stands for the usual ones."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return set()
    names = {parameter.name for parameter in parameters[2:]}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        names |= {"M", "maxiter", "callback"} | (set() if "tol" in names else {"rtol"})
    return names
