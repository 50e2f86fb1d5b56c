"""Objects as plain data: arrays, numbers and strings, in tuples that start with a tag.

An object is stored as its kind and its attributes, without the cached properties. To change the
attributes of a kind, raise `FORMAT`, and give its class a method that takes one step:

    @classmethod
    def _upgraded(cls, state: State, format_number: int) -> State:
        '''The attributes for the next format, from those in `format_number`.'''

The parts in `state` are converted already. Format 0 is the operators of release 0.1.0. There only
subclasses of `Stored` are asked, so they also convert the other objects that they hold.
"""

import functools
import importlib
import pickle
import sys
import threading
from types import FunctionType, SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from operators.pickling.kinds import PACKAGES, class_of, kind_of, public

State: TypeAlias = dict[str, Any]
"""The attributes of an object, by name."""

StateAndSlots: TypeAlias = State | tuple[State | None, State]
"""What `object.__getstate__` gives."""


class Current(dict):
    """A `State` that is known to be in today's format."""


def uncached(cls: type, state: State) -> State:
    """`state` without the cached properties of `cls`."""
    return {
        name: value
        for name, value in state.items()
        if not isinstance(getattr(cls, name, None), functools.cached_property)
    }


def attributes(instance: object) -> State:
    """The attributes of an object, but for its cached properties."""
    return uncached(type(instance), vars(instance))


def upgraded(cls: type, state: State, formats: range) -> State:
    """`state` after the steps that `cls` has for each of the older `formats`."""
    if hasattr(cls, "_upgraded"):
        for number in formats:
            state = cls._upgraded(state, number)
    return state


def current(cls: type, state: object, formats: range) -> object:
    """What `__getstate__` gave, upgraded and marked as such if it has one of the usual shapes."""
    if type(state) is dict:
        return Current(upgraded(cls, state, formats))
    if type(state) is tuple and len(state) == 2:  # attributes and slots
        return current(cls, state[0], formats), state[1]
    return state


def _recipe(form: Any) -> tuple[str, tuple[object, ...]]:
    """A public constructor in `operators`, and the arguments with which it makes `form`."""
    operators = importlib.import_module("operators")
    if isinstance(form, operators.CSR):
        return "CSR.from_arrays", (form.data, form.indices, form.indptr, form.shape)
    if isinstance(form, operators.Band):
        return "Band.from_storage", (form.data, form.lower, form.upper, form.shape)
    if isinstance(form, operators.Full | operators.Diagonal):
        return type(form).__name__, (form.data,)
    return type(form).__name__, form._arguments()


def _public_name(function: FunctionType) -> str | None:
    package = (function.__module__ or "").partition(".")[0]
    if package not in PACKAGES:
        return None
    published = getattr(sys.modules[package], function.__name__, None)
    same = function is published or function is getattr(published, "__wrapped__", None)
    return f"{package}.{function.__name__}" if same else None


def _pickles_itself(cls: type) -> bool:
    return cls.__reduce_ex__ is not object.__reduce_ex__ or cls.__reduce__ is not object.__reduce__


class Writer:
    """Flattens one object.

    A factor owns all its parts, and is flattened `whole`. An operator may share its parts, and
    may hold anything of the user's, so all that can do without a tag is left to pickle.
    """

    def __init__(self, whole: bool) -> None:
        self._whole = whole
        self._seen: dict[int, tuple[object, object]] = {}  # holding a value keeps its id taken

    def flatten(self, value: object) -> Any:
        """`value` as plain data."""
        if self._whole:
            return self._owned(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, ("as is", value)  # which also ends any cycle
            if flat := self._shared(value):
                self._seen[id(value)] = value, flat
        return self._seen[id(value)][1]

    def _owned(self, value: Any) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, np.ndarray | str | int | float | complex):
            return value
        if isinstance(value, np.dtype):
            return "dtype", value.name
        if isinstance(value, public("operators.Form")):
            constructor, arguments = _recipe(value)
            return "operator", constructor, self.flatten(arguments)
        if flat := self._object(value) or self._container(value):
            return flat
        raise pickle.PicklingError(f"a factor cannot store a {type(value).__name__}")

    def _shared(self, value: Any) -> tuple[object, ...] | None:
        """The tagged value, or None if pickle would name nothing of ours in it."""
        if flat := self._container(value):
            items = flat[1].values() if type(value) is dict else flat[1]
            return flat if any(item[0] != "as is" for item in items) else None
        if type(value) is SimpleNamespace:
            fields = self.flatten(vars(value))
            return None if fields[0] == "as is" else ("namespace", fields)
        if type(value) is functools.partial:
            call = self.flatten((value.func, value.args, value.keywords, vars(value)))
            return None if call[0] == "as is" else ("partial", call)
        if type(value) is FunctionType:
            return ("public", name) if (name := _public_name(value)) else None
        if isinstance(value, threading.local):  # work space, which starts empty
            return ("new", kind) if (kind := kind_of(type(value))) else None
        return None if _pickles_itself(type(value)) else self._object(value)

    def _container(self, value: Any) -> tuple[str, Any] | None:
        if type(value) is dict:
            return "dict", {name: self.flatten(item) for name, item in value.items()}
        if type(value) in (tuple, list):
            return type(value).__name__, [self.flatten(item) for item in value]
        return None

    def _object(self, value: Any) -> tuple[object, ...] | None:
        if (kind := kind_of(type(value))) is None:
            return None
        fields = value._asdict() if hasattr(value, "_asdict") else attributes(value)
        return "object", kind, self.flatten(fields)


class Reader:
    """Undoes a `Writer`, and takes each object through the older `formats`."""

    def __init__(self, formats: range) -> None:
        self._formats = formats
        self._built: dict[int, object] = {}

    def rebuild(self, flat: object) -> Any:
        """The value that `flat` stands for."""
        if id(flat) not in self._built:
            self._built[id(flat)] = self._value(flat)
        return self._built[id(flat)]

    def _value(self, flat: Any) -> object:
        match flat:
            case np.ndarray():
                return flat if flat.flags.writeable else flat.copy(order="K")
            case ("as is", value):
                return value
            case ("dtype", name):
                return np.dtype(name)
            case ("dict", items):
                return {name: self.rebuild(item) for name, item in items.items()}
            case ("tuple", items):
                return tuple(map(self.rebuild, items))
            case ("list", items):
                return list(map(self.rebuild, items))
            case ("namespace", fields):
                return SimpleNamespace(**self.rebuild(fields))
            case ("partial", call):
                function, arguments, keywords, fields = self.rebuild(call)
                partial = functools.partial(function, *arguments, **keywords)
                vars(partial).update(fields)
                return partial
            case ("public", name):
                return public(name)
            case ("new", kind):
                return class_of(kind)()
            case ("operator", constructor, arguments):
                return public(f"operators.{constructor}")(*self.rebuild(arguments))
            case ("state", owner, state):
                cls = class_of(owner) if isinstance(owner, str) else owner
                return current(cls, self.rebuild(state), self._formats)
            case ("object", kind, fields):
                cls = class_of(kind)
                state = upgraded(cls, self.rebuild(fields), self._formats)
                if issubclass(cls, tuple):
                    return cls(**state)
                instance = object.__new__(cls)
                vars(instance).update(state)
                return instance
        return flat


def flatten(factor: object) -> object:
    """A factor and all that it holds, as plain data."""
    return Writer(whole=True).flatten(factor)
