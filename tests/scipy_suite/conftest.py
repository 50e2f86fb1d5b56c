"""Collects SciPy's installed tests for each `Area`, and runs them against krylov.compat."""

import os
import re

import pytest

from krylov import compat
from tests.krylov.compat.routes import ROUTES
from tests.scipy_suite.area import Area, substituted

_MARKS = ("slow", "xslow", "fail_slow", "thread_unsafe", "parallel_threads_limit")


class ScipyModule(pytest.Module):
    """One of SciPy's test modules, loaded by an area."""

    def _getobj(self):
        return self.loaded

    def collect(self):
        for item in super().collect():
            yield from self._chosen(item)

    def _chosen(self, node):
        if isinstance(node, pytest.Collector):
            for child in node.collect():
                yield from self._chosen(child)
            return
        label = node.nodeid.removeprefix(f"{self.parent.nodeid}::")
        if not re.search(self.area.select, label):
            return
        if node.get_closest_marker("xslow"):
            node.add_marker(pytest.mark.skip(reason="SciPy runs it only on request"))
        for pattern, reason in self.area.exceptions.items():
            if re.search(pattern, label):
                node.add_marker(pytest.mark.xfail(reason=reason))
        yield node


def pytest_pycollect_makeitem(collector, name, obj):
    if not isinstance(obj, Area):
        return None
    for mark in _MARKS:
        collector.config.addinivalue_line("markers", f"{mark}: used by SciPy's tests")
    nodes = []
    for module in obj.modules:
        short = module.rpartition(".")[2]
        node = ScipyModule.from_parent(
            collector, path=collector.path, nodeid=f"{collector.nodeid}::{short}"
        )
        node.name, node.area, node.loaded = short, obj, obj.load(module)
        node.substitutions = obj.substitutions()
        nodes.append(node)
    proof = pytest.Function.from_parent(
        collector, name=f"test_{name.lower()}_uses_our_functions", callobj=lambda: _prove(nodes)
    )
    return [proof, *nodes]


def _prove(nodes):
    """Each function is ours, some module holds it, and none holds SciPy's."""
    held = {id(value) for node in nodes for value in vars(node.loaded).values()}
    for name, original in nodes[0].area.originals().items():
        ours = getattr(compat, name)
        assert ours.__module__.startswith("krylov.compat."), name
        assert id(ours) in held, name
        assert id(original) not in held, name


@pytest.fixture(autouse=True)
def _substitute(request):
    """Covers the imports that a test makes while it runs.

    SciPy's test problems are small, and would mostly go back to SciPy, so they are kept from that
    unless COMPAT_ROUTE is "by size".
    """
    substitutions = getattr(request.node.getparent(ScipyModule), "substitutions", [])
    with ROUTES[os.environ.get("COMPAT_ROUTE", "ours")](), substituted(substitutions):
        yield
