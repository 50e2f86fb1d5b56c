"""What users have stored must open whole. Never write the fixtures again."""

import importlib
import inspect
import lzma
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse.linalg as spla
from numpy.testing import assert_allclose, assert_equal

import krylov
from operators.pickling.kinds import public
from operators.pickling.migration import RELEASED
from tests.operators.pickling import cases


def read(name):
    return pickle.loads(lzma.decompress((Path(__file__).parent / f"{name}.pickle.xz").read_bytes()))


FIXTURES = {name: read(name) for name in ("release_0_1_0", "format_1")}
SOLVERS, PROCESSES = read("release_0_1_0_solvers")
RELEASE = FIXTURES["release_0_1_0"]
OPERATORS = [(fixture, name) for fixture, saved in FIXTURES.items() for name in saved["operators"]]


def assert_same_products(M, expected, tolerance):
    for found, wanted in zip(cases.products(M), expected, strict=True):
        assert found.dtype == wanted.dtype
        assert_allclose(found, wanted, rtol=0, atol=tolerance * abs(wanted).max())


@pytest.mark.parametrize(("fixture", "name"), OPERATORS)
def test_an_operator_opens_whole(fixture, name):
    data, description, expected = FIXTURES[fixture]["operators"][name]
    M = pickle.loads(data)
    tolerance = 1e-5 if "single" in name else 1e-11
    for opened in (M, pickle.loads(pickle.dumps(M))):
        assert repr(opened) == description
        assert_same_products(opened, expected, tolerance)
    if name in cases.PRECONDITIONERS:
        build, A = cases.PRECONDITIONERS[name]
        assert_same_products(M.update(2 * A), cases.products(build(2 * A)), tolerance)


def assert_holds(found, wanted):
    """A later release may add to a result."""
    if isinstance(wanted, dict):
        for name, item in wanted.items():
            assert_holds(getattr(found, name), item)
    elif isinstance(wanted, list):
        for pair in zip(found, wanted, strict=True):
            assert_holds(*pair)
    elif isinstance(found, krylov.operators.Form):
        assert_allclose(found.toarray(), wanted, atol=1e-13)
    elif isinstance(wanted, str):
        assert found == wanted
    elif wanted is not None:
        assert_equal(found, wanted)


@pytest.mark.parametrize("name", RELEASE["results"])
def test_a_released_result_opens_whole(name):
    data, expected = RELEASE["results"][name]
    result = pickle.loads(data)
    assert_holds(result, expected)
    assert repr(result) and str(result)
    for member, value in vars(type(result)).items():
        if isinstance(value, property):
            getattr(result, member)


def test_released_results_still_work():
    opened = {name: pickle.loads(data) for name, (data, _) in RELEASE["results"].items()}
    values, vectors = opened["EigenResult"]
    assert_allclose(cases.A @ vectors, vectors * values, atol=1e-6)
    assert_allclose(opened["qz"].chain().toarray(), cases.D, atol=1e-12)
    assert_allclose(opened["interpolant"]([0.0]), [1])
    assert krylov.gcrodr(cases.B, np.ones(36), recycle=opened["RecycledSpace"]).converged


@pytest.mark.parametrize("name", SOLVERS)
def test_released_superlu_objects_solve(name):
    opened, x = pickle.loads(SOLVERS[name]), np.cos(np.arange(36))
    assert_allclose(getattr(opened, "solve", opened)(cases.B @ x), x, atol=1e-12)


@pytest.mark.parametrize("name", PROCESSES)
def test_a_released_process_goes_on(name):
    data, expected = PROCESSES[name]
    assert_allclose(pickle.loads(data).extend(6).matrix, expected, atol=1e-9)


def test_public_names_pickled_by_the_release_are_todays():
    for name, data in RELEASE["names"].items():
        # What compat passed through from SciPy stays SciPy's, even where it is ours now.
        passed_through = name.startswith("krylov.compat.") and b"scipy.sparse" in data
        today = getattr(spla, name.rpartition(".")[2]) if passed_through else public(name)
        assert inspect.unwrap(pickle.loads(data)) is inspect.unwrap(today)


def test_every_released_name_resolves_and_no_other():
    for module, names in RELEASED.items():
        for name in names:
            assert callable(getattr(importlib.import_module(module), name))
    assert not hasattr(importlib.import_module("operators.csr"), "Band")
    assert callable(krylov.precond.schwarz)  # which is also the name of a released module
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("operators.never_released")


@pytest.mark.parametrize("fixture", FIXTURES)
def test_a_new_interpreter_needs_no_import(fixture):
    data, description, _ = FIXTURES[fixture]["operators"]["schwarz"]
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    done = subprocess.run([sys.executable, "-c", program], input=data, capture_output=True)
    assert done.stdout.decode().strip() == description, done.stderr.decode()
