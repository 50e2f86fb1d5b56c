"""Describes a part of SciPy's installed tests, and puts our functions in the place of SciPy's."""

import contextlib
import importlib
import importlib.util
import sys
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import scipy.sparse.csgraph
import scipy.sparse.linalg

from krylov import compat


@dataclass
class Area:
    """Assign one to a name in a ``test_*.py`` file of this folder, and its tests are collected.

    Patterns are regular expressions, searched for in ``module::Class::test[parameters]``.
    """

    modules: list[str]  # SciPy's test modules
    functions: list[str]  # the names to take from krylov.compat
    exceptions: dict[str, str] = field(default_factory=dict)  # pattern: why it cannot pass
    select: str = ""  # only tests that match belong to this area

    def originals(self):
        homes = (scipy.sparse.linalg, scipy.sparse.csgraph)
        return {
            name: next(getattr(home, name) for home in homes if hasattr(home, name))
            for name in self.functions
        }

    def substitutions(self):
        """(SciPy module, name, our function), for every name that leads to an original."""
        originals = self.originals()
        return [
            (module, name, getattr(compat, name))
            for key, module in list(sys.modules.items())
            if key.startswith("scipy.sparse")
            for name, original in originals.items()
            if vars(module).get(name) is original
        ]

    def load(self, name):
        """A private copy of one test module, which has imported our functions."""
        spec = importlib.util.find_spec(name)
        module = importlib.util.module_from_spec(spec)
        with substituted(self.substitutions()):
            spec.loader.exec_module(module)
        return module


@contextlib.contextmanager
def substituted(substitutions):
    """Apply the substitutions, and seed the global generator that some of the tests draw from."""
    state = np.random.get_state()  # noqa: NPY002
    with contextlib.ExitStack() as stack:
        stack.callback(np.random.set_state, state)
        np.random.seed(0)  # noqa: NPY002
        for module, name, ours in substitutions:
            stack.enter_context(mock.patch.object(module, name, ours))
        yield
