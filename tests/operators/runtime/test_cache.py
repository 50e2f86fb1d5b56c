import enum
import gc
import json
import os
import shutil
import signal
import sys
import time
from collections import namedtuple

import numpy as np
import pytest

from operators.runtime.compiler import cache, dispatch, folders, surroundings
from operators.runtime.compiler.fingerprint import fingerprint
from operators.runtime.jit import kernel
from tests.operators.runtime.processes import ROOT, python

HEAD = "from operators.runtime.jit import kernel\n"
FACTOR = 2


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache for this process."""
    for module in (cache, folders):
        monkeypatch.setattr(module, "cache_folder", lambda: tmp_path / "cache" / "py-numba-1")
    return folders.cache_folder()


def scaled(x):
    return FACTOR * x


def compiles(function):
    fresh = kernel(function)
    assert fresh(3) == 6
    return bool(fresh.stats.cache_misses)


def test_a_callee_edited_under_a_live_process_is_not_cached_as_new(tmp_path):
    (tmp_path / "caller.py").write_text(f"{HEAD}from callee import g\n@kernel\ndef f(): return g()")
    (tmp_path / "callee.py").write_text(f"{HEAD}@kernel\ndef g(): return 1")
    edit = "p = pathlib.Path('callee.py'); p.write_text(p.read_text().replace('1', '2'))"
    live = f"import pathlib, caller; {edit}; print(caller.f())"
    assert python(live, tmp_path, NUMBA_CACHE_DIR=tmp_path) == "1"
    assert python("import caller; print(caller.f())", tmp_path, NUMBA_CACHE_DIR=tmp_path) == "2"


def test_code_for_a_rebound_constant_is_not_cached_as_the_old(folder, monkeypatch):
    def times(x):
        return FACTOR * x

    assert kernel(times)(3) == 6
    with monkeypatch.context() as patch:
        patch.setitem(globals(), "FACTOR", 5)
        assert kernel(times)(3.0) == 15
    assert kernel(times)(3.0) == 6


def test_namesakes_keep_their_own_code(folder):
    def adding(amount):
        return kernel(lambda x: np.full(1, x + amount))

    for _ in ("compiled", "loaded"):
        assert [adding(amount)(1).tolist() for amount in (1, 0.5)] == [[2], [1.5]]


@pytest.mark.parametrize(
    "pair",
    [
        ({"a": 1, "b": 2}, {"b": 1, "a": 2}),
        (enum.Enum("E", {"a": 1}), enum.Enum("E", {"a": 2})),
        (namedtuple("P", "a b")(1, 2), namedtuple("P", "b a")(1, 2)),
        (slice(1, 2), slice(1, 3)),
        (1, 1.0),
        (0.0, -0.0),
        (np.arange(2000), np.where(np.arange(2000) == 999, 0, np.arange(2000))),
    ],
)
def test_constants_that_differ_give_different_keys(pair):
    first, second = map(lambda value: kernel(lambda: value), pair)
    assert fingerprint(first) != fingerprint(second)


def test_one_wrong_byte_is_noticed(folder):
    assert compiles(scaled)
    assert not compiles(scaled)
    [file] = folder.glob("*.nbc")
    file.write_bytes(file.read_bytes().replace(b"missing Environment", b"missing environment"))
    assert compiles(scaled)


def test_the_cache_serves_another_install_path(tmp_path):
    program = """
        from operators.runtime.jit import abs2
        print(abs2(3 + 4j), len(abs2.stats.cache_misses))
    """
    shutil.copytree(ROOT / "operators", tmp_path / "operators", copy_function=shutil.copy)
    assert python(program, NUMBA_CACHE_DIR=tmp_path) == "25.0 1"
    assert python(program, tmp_path, NUMBA_CACHE_DIR=tmp_path) == "25.0 0"


@pytest.mark.parametrize(("features", "usable"), [([], True), (["no-such-feature"], False)])
def test_shipped_kernels_serve_the_processors_they_suit(folder, monkeypatch, features, usable):
    assert compiles(scaled)
    [file] = folder.glob("*.nbc")
    shipped = folder.parents[1] / "shipped" / folder.name
    shipped.mkdir(parents=True)
    file.rename(shipped / f"{file.name.rpartition('-')[0]}-any.nbc")
    (shipped / folders.MANIFEST).write_text(json.dumps({"ending": "any.nbc", "features": features}))
    monkeypatch.setattr(folders, "SHIPPED", shipped.parent)
    monkeypatch.setattr(folders, "_shipped_ending", folders._shipped_ending.__wrapped__)
    for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "KRYLOV_SHIPPED_KERNELS"):
        monkeypatch.delenv(name, raising=False)
    assert compiles(scaled) != usable
    assert len(list(shipped.iterdir())) == 2


@pytest.mark.parametrize("large", [False, True])
def test_only_a_large_cache_loses_what_is_long_unused(folder, monkeypatch, large):
    assert compiles(scaled)
    [used] = folder.glob("*.nbc")
    unused, foreign = folder.with_name("py-numba-0") / "old.nbc", folder / "notes.txt"
    unused.parent.mkdir()
    for file in (used, unused, foreign, folder.parent / "pruned"):
        file.touch()
        os.utime(file, (time.time() - 40 * 86_400,) * 2)
    assert not compiles(scaled)
    if large:
        monkeypatch.setattr(folders, "_SMALL", 100)
    assert compiles(lambda x: x + 3)
    assert (used.exists(), foreign.exists(), unused.exists()) == (True, True, not large)


@pytest.mark.parametrize(
    ("terminal", "patience", "count"), [(True, 0, 1), (False, 0, 0), (True, 1e9, 0)]
)
def test_long_compiling_is_announced_once(folder, monkeypatch, capsys, terminal, patience, count):
    for name, value in vars(surroundings._Notice()).items():
        monkeypatch.setattr(surroundings.notice, name, value)
    monkeypatch.setattr(surroundings, "_PATIENCE", patience)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert compiles(scaled)
    assert compiles(lambda x: x + 3)
    assert capsys.readouterr().err.count("krylov warmup") == count


def test_ctrl_c_while_compiling_waits_for_the_kernel(folder, monkeypatch):
    def interrupted(*arguments, finish=dispatch.finish):
        signal.raise_signal(signal.SIGINT)
        return finish(*arguments)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(dispatch, "finish", interrupted)
    with pytest.raises(KeyboardInterrupt):
        compiles(scaled)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert gc.isenabled()
    assert not compiles(scaled)
