"""Triplets for any row, files in parts, and long messages."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import krylov
from krylov.operators import Assembler, DistributedCSR
from operators.runtime import group
from tests.distributed.problems import (
    COMM,
    LAST,
    RANK,
    SIZE,
    assert_close,
    definite,
    mine,
    random,
    scattered,
    several_ranks,
    spread,
    whole,
)

GROUP = group.Group.of(COMM)


def entries(A):
    return whole(A.local_rows().toarray())


@pytest.fixture
def folder():
    path = Path(GROUP.allgather(tempfile.mkdtemp() if RANK == 0 else None)[0])
    yield path
    GROUP.vote()
    if RANK == 0:
        shutil.rmtree(path)


def on_rank_0(write):
    if RANK == 0:
        write()
    GROUP.vote()


@pytest.mark.parametrize("shape", [(17, 17), (9, 20), (17,)])
@pytest.mark.parametrize("uneven", [False, True])
def test_contributions_to_any_row_are_summed(shape, uneven):
    places = tuple(np.random.default_rng(0).integers(shape, size=(300, len(shape))).T)
    own = len(mine(range(shape[0]))) if uneven else None
    plan = Assembler(tuple(mine(p)[::-1] for p in places), shape, COMM, local_rows=own)
    for dtype in (float, complex, np.float32):
        np.add.at(expected := np.zeros(shape, dtype), places, values := random(300, dtype))
        before = GROUP.traffic["messages"]
        found = plan.assemble(mine(values)[::-1])
        assert GROUP.traffic["messages"] - before < SIZE
        assert (found.dtype, found.shape[0]) == (dtype, len(plan.rows) if own is None else own)
        if len(shape) == 2:
            found = found @ np.eye(shape[1], dtype=dtype)[found.columns]
        assert_close(whole(found), expected, 10 * np.finfo(dtype).eps)


def test_element_matrices_broadcast_and_earlier_matrices_keep_their_values():
    cells = mine(np.column_stack([np.arange(9), np.arange(1, 10)]))
    plan = Assembler((cells[:, :, None], cells[:, None, :]), (10, 10), COMM)
    A, zero = (plan.assemble(np.tile([[k, -k], [-k, k]], (len(cells), 1, 1))) for k in (1, 0))
    steps = np.diff(np.eye(10))
    assert np.array_equal(entries(A), steps @ steps.T)
    assert sum(GROUP.allgather(zero.local_rows().nnz)) == 28


BAD = {
    "row 4 .* out of range": lambda: Assembler(([3 + LAST], [0]), (4, 4), COMM),
    "add up to": lambda: Assembler(([0],), (4,), COMM, local_rows=5),
    "indices and shape": lambda: Assembler(([0],), (4,) * (1 + LAST), COMM),
    "values has shape": lambda: Assembler(([0],), (4,), COMM).assemble([1] * (1 + LAST)),
    "not finite": lambda: Assembler(([0, 0],), (4,), COMM).assemble([1e308, 1e308]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_contributions_raise_on_all(message):
    with pytest.raises(ValueError, match=message):
        BAD[message]()


@pytest.mark.parametrize("name, load", [("A.npz", sp.load_npz), ("A.mtx", scipy.io.mmread)])
@pytest.mark.parametrize(
    "S", [scattered((23, 23)), scattered((5, 9), complex)], ids=["real", "wide"]
)
def test_a_matrix_goes_through_one_file(folder, name, load, S):
    krylov.write_matrix(folder / name, spread(S))
    assert np.array_equal(load(folder / name).toarray(), S.toarray())
    assert np.array_equal(entries(krylov.read_matrix(folder / name, comm=COMM)), S.toarray())
    A = krylov.read_matrix(folder / name, comm=COMM, local_rows=len(mine(S.toarray())))
    assert np.array_equal(A.local_rows().toarray(), mine(S.toarray()))


def test_files_of_other_writers(folder):
    S = definite(4)
    on_rank_0(lambda: sp.save_npz(folder / "A.npz", S, compressed=True))
    on_rank_0(lambda: scipy.io.mmwrite(folder / "A.mtx", S, symmetry="symmetric"))
    for name in ("A.npz", "A.mtx"):
        assert np.array_equal(entries(krylov.read_matrix(folder / name, comm=COMM)), S.toarray())
    on_rank_0(lambda: np.save(folder / "b.npy", np.asfortranarray(random((7, 2)))))
    assert np.array_equal(whole(krylov.read_vector(folder / "b.npy", comm=COMM)), random((7, 2)))


@pytest.mark.parametrize("x", [random(11), random((11, 3), complex)], ids=["vector", "block"])
def test_a_vector_goes_through_one_file(folder, x):
    krylov.write_vector(folder / "x.npy", mine(x), comm=COMM)
    assert np.array_equal(np.load(folder / "x.npy"), x)
    found = krylov.read_vector(folder / "x.npy", comm=COMM, local_rows=len(mine(x)))
    assert np.array_equal(found, mine(x))


@pytest.mark.parametrize("name", ["A.npz", "A.mtx"])
def test_a_truncated_file_raises_on_all(folder, name):
    krylov.write_matrix(path := folder / name, spread(definite(4)))
    on_rank_0(lambda: path.write_bytes(path.read_bytes()[:-40]))
    with pytest.raises(ValueError, match=name):
        krylov.read_matrix(path, comm=COMM)


def test_a_failure_on_one_rank_leaves_the_old_file(folder, monkeypatch):
    krylov.write_vector(folder / "x.npy", mine(np.ones(5)), comm=COMM)
    if LAST:
        monkeypatch.setattr("os.fsync", lambda descriptor: open(folder / "no" / "room"))  # noqa: SIM115
    with pytest.raises(OSError, match="room"):
        krylov.write_vector(folder / "x.npy", mine(np.zeros(5)), comm=COMM)
    GROUP.vote()
    assert [path.name for path in folder.iterdir()] == ["x.npy"]
    assert np.array_equal(np.load(folder / "x.npy"), np.ones(5))


@several_ranks
def test_long_messages_go_in_pieces(monkeypatch):
    S, X = scattered((40, 40), complex), random((40, 3))
    monkeypatch.setattr(group, "_LONGEST", 100)
    before = GROUP.traffic.copy()
    A = DistributedCSR.from_root(S, COMM)
    assert_close(whole(A @ A.scatter(X)), S @ X)
    assert_close(whole(A.H @ A.scatter(X)), S.conj().T @ X)
    sent = GROUP.traffic - before
    assert 0 < sent["bytes"] <= 100 * sent["messages"]
