"""Factors as plain data, in a format that later releases can still open.

A pickle names one function of ours, `restore`, which must keep its name and its module. Classes
appear only as kind names, so they are free to move. Changing the attributes that a kind stores
means raising `FORMAT`, and converting the older states in `restore`.
"""

import functools
import importlib
import pickle
import pkgutil
from typing import Any

import numpy as np

import decomp
import operators
from operators.core.form import Form
from operators.forms.band import Band
from operators.forms.csr import CSR

FORMAT = 1

_classes: dict[str, type] = {}
_kinds: dict[type, str] = {}


def register(kind: str, cls: type) -> None:
    """Let instances of a class be stored under the lasting name `kind`."""
    known = _classes.get(kind, cls)
    if known.__qualname__ != cls.__qualname__:
        raise ValueError(f"the kind {kind!r} already belongs to {known.__qualname__}")
    _classes[kind], _kinds[cls] = cls, kind


def _class_of(kind: str) -> type:
    modules = [module.name for module in pkgutil.walk_packages(decomp.__path__, "decomp.")]
    family = f"decomp.{kind.partition('.')[0]}."
    for module in sorted(modules, key=lambda name: not name.startswith(family)):
        if kind not in _classes:
            importlib.import_module(module)
    if kind not in _classes:
        raise pickle.UnpicklingError(f"this release knows no factor of kind {kind!r}; upgrade it")
    return _classes[kind]


def attributes(instance: Any) -> dict[str, Any]:
    """The attributes of an object, but for its cached properties."""
    return {
        name: value
        for name, value in vars(instance).items()
        if not isinstance(getattr(type(instance), name, None), functools.cached_property)
    }


def _recipe(form: Any) -> tuple[str, tuple[Any, ...]]:
    """A public constructor in `operators`, and the arguments with which it makes `form`."""
    if isinstance(form, CSR):
        return "CSR.from_arrays", (form.data, form.indices, form.indptr, form.shape)
    if isinstance(form, Band):
        return "Band.from_storage", (form.data, form.lower, form.upper, form.shape)
    if isinstance(form, operators.Full | operators.Diagonal):
        return type(form).__name__, (form.data,)
    return type(form).__name__, form._arguments()


def flatten(value: Any) -> Any:
    """`value` as arrays, numbers and strings, in tuples that start with a tag."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, np.ndarray | str | int | float | complex):
        return value
    if isinstance(value, np.dtype):
        return "dtype", value.name
    if type(value) in _kinds:
        fields = value._asdict() if hasattr(value, "_asdict") else attributes(value)
        return "object", _kinds[type(value)], flatten(fields)
    if isinstance(value, Form):
        constructor, arguments = _recipe(value)
        return "operator", constructor, flatten(arguments)
    if type(value) is dict:
        return "dict", {name: flatten(item) for name, item in value.items()}
    if type(value) in (tuple, list):
        return type(value).__name__, [flatten(item) for item in value]
    raise pickle.PicklingError(f"a factor cannot store a {type(value).__name__}")


def _rebuild(flat: Any) -> Any:
    match flat:
        case np.ndarray():
            return flat if flat.flags.writeable else flat.copy(order="K")
        case ("dtype", name):
            return np.dtype(name)
        case ("dict", items):
            return {name: _rebuild(item) for name, item in items.items()}
        case ("tuple", items):
            return tuple(map(_rebuild, items))
        case ("list", items):
            return list(map(_rebuild, items))
        case ("operator", constructor, arguments):
            build: Any = functools.reduce(getattr, constructor.split("."), operators)
            return build(*_rebuild(arguments))
        case ("object", kind, fields):
            cls: Any = _classes.get(kind) or _class_of(kind)
            if issubclass(cls, tuple):
                return cls(**_rebuild(fields))
            instance = object.__new__(cls)
            vars(instance).update(_rebuild(fields))
            return instance
    return flat


def restore(format_number: int, flat: Any) -> Any:
    """The factor that a pickle holds."""
    if format_number > FORMAT:
        raise pickle.UnpicklingError(
            f"this factor was saved in format {format_number}, and this release of Krylov reads "
            f"formats up to {FORMAT}; upgrade it, or factor the matrix again"
        )
    return _rebuild(flat)
