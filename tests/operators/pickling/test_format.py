import copy
import importlib
import pickle
import pickletools
import pkgutil
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import decomp
import operators
import precond
from operators import pickling
from operators.pickling import kinds
from precond.entries import Pattern
from tests.operators.pickling import cases


def reopened(value, protocol=None):
    return pickle.loads(pickle.dumps(value, protocol))


@pytest.fixture(scope="module")
def built():
    return cases.built()


def test_pickles_name_only_the_lasting_functions(built):
    for name, M in built.items():
        codes = pickletools.genops(pickle.dumps(M, protocol=2))
        names = {text for code, text, _ in codes if code.name == "GLOBAL"}
        ours = {text for text in names if text.startswith(kinds.PACKAGES)}
        lasting = {"operators.pickling blank", "operators.pickling restore"}
        assert ours <= {*lasting, "decomp.pickling restore"}, name


@pytest.mark.parametrize("twin", [copy.copy, copy.deepcopy, reopened, lambda M: reopened(M, 0)])
def test_a_twin_gives_the_same_bits(built, twin):
    for name, M in built.items():
        other = twin(M)
        assert other is not M and type(other) is type(M) and repr(other) == repr(M)
        assert_array_equal(*(np.concatenate(cases.products(N)) for N in (M, other)), name)


@pytest.mark.parametrize("twin", [copy.deepcopy, reopened])
def test_shared_parts_stay_shared(twin):
    A, factor = operators.CSR(cases.B), decomp.lu(cases.B)
    own = cases.OwnForm(A)
    own.loop = [own]
    own.loop.append(own.loop)
    B, data, chain, own, parts, factor, inverse = twin(
        (A, A.data, A @ A, own, own.parts, factor, factor.inverse())
    )
    assert chain.factors[0] is chain.factors[1] is parts[0] is B
    assert B.data is data is not A.data
    assert own.parts is parts and own.loop[0] is own and own.loop[1] is own.loop
    before = inverse @ np.ones(36)
    factor.refactor(2 * cases.B)
    assert_array_equal(inverse @ np.ones(36), before / 2)


def test_a_band_multiplies_by_its_own_data():
    band = operators.Band(cases.D)
    for twin in (copy.copy(band), copy.deepcopy(band), reopened(band)):
        twin.data *= 2
        assert_array_equal(twin @ np.ones(6), 2 * (band @ np.ones(6)))


class Slotted(operators.Chain):
    __slots__ = ("label",)


class Locked(operators.Chain):
    def __getstate__(self):
        return {name: value for name, value in vars(self).items() if name != "lock"}

    def __setstate__(self, state):
        vars(self).update(state, lock=threading.Lock())


class Reduced(operators.Identity):
    def __reduce__(self):
        return operators.Identity, (7,)


@pytest.mark.parametrize("twin", [copy.copy, copy.deepcopy, reopened])
def test_a_subclass_may_pickle_in_its_own_way(twin):
    slotted, locked = Slotted(cases.D, cases.D), Locked(cases.D, cases.D)
    slotted.label, locked.lock = "mine", threading.Lock()
    assert twin(slotted).label == "mine"
    assert twin(locked).lock is not locked.lock
    assert_array_equal(twin(locked) @ np.ones(6), twin(slotted) @ np.ones(6))
    assert twin(Reduced(2)).shape == (7, 7)


def test_every_kind_has_one_class():
    for kind in kinds.KINDS:
        cls = kinds.class_of(kind)
        assert cls is kinds.Retired or kinds.kind_of(cls) == kind


def test_every_operator_that_can_be_stored_has_a_kind():
    for package in (operators, decomp, precond):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    forms = [operators.Form]
    for cls in forms:
        forms += cls.__subclasses__()
        ours = cls.__module__.startswith(("operators.", "decomp.", "precond."))
        across_ranks = {"distributed", "spread"} & set(cls.__module__.split("."))
        if ours and not across_ranks and not cls.__subclasses__():
            assert kinds.kind_of(cls), f"list {cls} in operators/pickling/kinds.py"


def test_a_newer_format_or_kind_is_refused_with_advice(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pickling, "FORMAT", pickling.FORMAT + 1)
        newer = pickle.dumps(operators.Identity(2))
    unknown = pickle.dumps(operators.Identity(2)).replace(b"identity", b"nonesuch")
    for data in (newer, unknown):
        with pytest.raises(pickle.UnpicklingError, match="upgrade"):
            pickle.loads(data)


def test_older_states_take_each_step_once(monkeypatch):
    def step(cls, state, format_number):
        return state | {"steps": [*state.get("steps", []), format_number]}

    now, M = pickling.FORMAT, precond.ilu(cases.B)
    data, own = pickle.dumps(M), pickle.dumps(cases.OwnPreconditioner(cases.B, 2))
    monkeypatch.setattr(pickling, "FORMAT", now + 2)
    for cls in (precond.Preconditioner, Pattern):
        monkeypatch.setattr(cls, "_upgraded", classmethod(step), raising=False)
    opened = copy.copy(reopened(pickle.loads(data)))
    assert opened.steps == opened._inner.kept.pattern.steps == [now, now + 1]
    assert pickle.loads(own).steps == [now, now + 1]
    released = object.__new__(type(M))
    released.__setstate__(vars(M))
    assert released.steps == list(range(now + 2))


def test_the_attributes_of_a_deleted_class_still_arrive(monkeypatch):
    data = pickle.dumps(precond.ilu(cases.B))
    monkeypatch.setitem(kinds.KINDS, "precond.pattern", "operators.Retired")
    monkeypatch.setattr(kinds, "_classes", {})
    pattern = pickle.loads(data)._inner.kept.pattern
    assert type(pattern) is kinds.Retired
    assert_array_equal(pattern._indices, cases.B.indices)
