"""Runs clients' tests through `compat.install()`: ``python -m tests.clients scikit-learn scipy``.

A test that fails is run again on SciPy, and counts against us only if it passes there.
"""

import argparse
import contextlib
import doctest
import importlib.metadata
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter

os.environ.setdefault("OMP_NUM_THREADS", "1")  # on tiny problems, threads only wait

import numpy as np
import pytest
from _pytest.runner import runtestprotocol

from krylov import compat
from tests.clients.selection import CLIENTS
from tests.krylov.compat.routes import our_methods_only


class Trial:
    """A pytest plugin that runs the selected tests of one client."""

    def __init__(self, client, patterns):
        self.client, self.patterns, self.counts = client, patterns, Counter()

    def pytest_collection_modifyitems(self, items):
        items[:] = [i for i in items if re.search(self.patterns[str(i.path)], i.nodeid)]

    def pytest_runtest_protocol(self, item, nextitem):
        globs = item.dtest.globs.copy() if hasattr(item, "dtest") else None
        with compat.install() as installed:
            reports = runtestprotocol(item, log=False, nextitem=nextitem)
        verdict = "pass" if all(report.passed for report in reports) else "skipped"
        if any(report.failed for report in reports):
            if globs is not None:  # a doctest clears its names when it ends
                item.dtest.globs.update(globs)
            on_scipy = runtestprotocol(item, log=False, nextitem=nextitem)
            listed = [why for p, why in self.client.exceptions.items() if re.search(p, item.nodeid)]
            excuse = "fails on SciPy too" if any(r.failed for r in on_scipy) else "".join(listed)
            verdict = "FAIL" if not excuse else "listed" if listed else excuse
            for report in reports if excuse else ():
                if report.failed:
                    report.outcome, report.wasxfail = "skipped", excuse
        self.counts[verdict if installed.usage else "call no solver"] += 1
        for report in reports:
            item.ihook.pytest_runtest_logreport(report=report)
        return True


def _file_of(module):
    with contextlib.suppress(ModuleNotFoundError, pytest.skip.Exception):
        if spec := importlib.util.find_spec(module):
            return spec.origin
    print(f"this version has no {module}")
    return None


def run(name, more):
    client, version = CLIENTS[name], importlib.metadata.version(name)
    files = {file: pattern for m, pattern in client.modules.items() if (file := _file_of(m))}
    trial, root = Trial(client, files), os.path.commonpath(files)
    options = ["-q", "--tb=short", "-rfx", "--disable-warnings", "-p", "no:cacheprovider"]
    options += ["-c", os.devnull, "--rootdir", root, "--confcutdir", root, "--timeout", "600"]
    if name == "fipy":
        _parse_as_fipy_does()
        np.set_printoptions(legacy="1.13")  # as its own runner sets
        options += ["--doctest-modules", "-o", "doctest_optionflags="]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        status = pytest.main([*options, *more, *files], plugins=[trial])
    print(f"{name} {version}:", ", ".join(f"{n} {what}" for what, n in trial.counts.items()))
    if trial.counts["pass"] < client.least:
        print(f"fewer than {client.least} tests reached a solver and passed")
        return 1
    return status


def _parse_as_fipy_does():
    """Its own parser leaves out the examples that are for other solver suites."""
    parser = importlib.import_module("fipy.tests.doctestPlus")._SelectiveDocTestParser
    plain = doctest.DocTestParser.parse

    def parse(self, *arguments):
        return plain(self, *arguments) if isinstance(self, parser) else parser().parse(*arguments)

    doctest.DocTestParser.parse = parse


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.clients", description=__doc__)
    parser.add_argument("clients", nargs="+", choices=CLIENTS)
    parser.add_argument("--ours", action="store_true", help="use our methods even at small sizes")
    arguments, more = parser.parse_known_args()
    if len(arguments.clients) > 1:  # each client's conftest wants a process to itself
        flags = ["--ours"] * arguments.ours + more
        lines = ([sys.executable, "-m", "tests.clients", c, *flags] for c in arguments.clients)
        return max([subprocess.call(line) != 0 for line in lines])
    with our_methods_only() if arguments.ours else contextlib.nullcontext():
        return run(arguments.clients[0], more)


if __name__ == "__main__":
    sys.exit(main())
