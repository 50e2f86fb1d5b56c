import gzip
import pickle
import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import operators
from krylov import read_matrix, read_vector
from tests.operators.files.samples import (
    MARKET,
    MARKET_VECTOR,
    MATRIX,
    RIGHT_SIDE,
    dense,
    tar,
    written,
)


def test_a_suitesparse_archive_gives_its_matrix_and_right_hand_side(saved):
    members = {"p/p_b.mtx": MARKET_VECTOR, "p/._p.mtx": "?", "p/p.mtx": MARKET, "p/p_Z.mtx": "?"}
    path = saved(tar(members))
    assert np.array_equal(read_matrix(path).toarray(), MATRIX)
    assert np.array_equal(read_vector(path), RIGHT_SIDE)
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(ValueError, match=r"file: 'p/p_Z.mtx': line 1"):
        read_matrix(path, name="Z")


def test_a_solution_is_not_taken_for_a_right_hand_side(saved):
    path = saved(tar({"p/p.mtx": MARKET, "p/p_x.mtx": MARKET_VECTOR}))
    with pytest.raises(ValueError, match="no vector 'b'; name= can choose 'A', 'x'"):
        read_vector(path)
    assert np.array_equal(read_vector(path, name="x"), RIGHT_SIDE)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_every_layout_that_scipy_saves(saved, layout):
    A = read_matrix(saved(written(sp.save_npz, sp.csr_array(MATRIX[:2]).asformat(layout))))
    assert isinstance(A, sp.csr_array)
    assert np.array_equal(A.toarray(), MATRIX[:2])


@pytest.mark.parametrize("dtype", [">f8", "f4", "c8", "i2", bool])
def test_numpy_arrays(saved, dtype):
    A = np.asfortranarray(MATRIX[:2].astype(dtype))
    for save in (np.save, np.savez, np.savez_compressed):
        B = read_matrix(saved(written(save, A)))
        assert np.array_equal(A, B)
        assert B.flags.writeable


def test_the_only_vector_needs_no_name(saved):
    for content in (written(np.savez, RIGHT_SIDE), written(scipy.io.savemat, {"f": RIGHT_SIDE})):
        assert np.array_equal(read_vector(saved(content)), RIGHT_SIDE)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_matlab_variables(saved, options):
    arrays = {"K": sp.csc_array(MATRIX[:2] * (1 + 2j)), "M": MATRIX[:, :2], "b": RIGHT_SIDE}
    path = saved(written(scipy.io.savemat, arrays | {"note": "text"}, **options))
    for name in "KM":
        assert np.array_equal(dense(read_matrix(path, name=name)), dense(arrays[name]))
    assert np.array_equal(read_vector(path), RIGHT_SIDE)
    with pytest.raises(ValueError, match="could be any of 'K', 'M'; choose with name="):
        read_matrix(path)


def test_the_suitesparse_problem_struct(saved):
    problem = {"title": "beam", "A": sp.csc_array(MATRIX), "b": RIGHT_SIDE, "aux": {"C": np.eye(2)}}
    path = saved(written(scipy.io.savemat, {"Problem": problem}))
    assert np.array_equal(read_matrix(path).toarray(), MATRIX)
    assert np.array_equal(read_vector(path), RIGHT_SIDE)
    assert np.array_equal(read_matrix(path, name="Problem.aux.C"), np.eye(2))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def npy_claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(np.lib.format.write_array_header_1_0, header)


def npz_with(**changes):
    arrays = {"format": "csr", "shape": (1, 1), "data": [1.0], "indices": [0], "indptr": [0, 1]}
    return written(np.savez, **arrays | changes)


MATLAB = written(scipy.io.savemat, {"A": MATRIX})
REFUSED = {
    "pickled Python objects": written(np.save, np.array([Trap()])),
    "pickled": written(np.savez, A=np.array([Trap()])),
    "this is a pickle": pickle.dumps(Trap()),
    "limit is": npy_claiming((10**6, 10**6)),
    "truncated: shape": npy_claiming((10**5, 10**5)),
    "rows; the limit": npz_with(shape=(10**12, 1)),
    "column index 5": npz_with(indices=[5]),
    "not integers": npz_with(indices=[0.5]),
    "not finite": written(np.save, [[1, np.nan]]),
    "must hold real or complex": written(np.save, [["a"]]),
    "not a matrix": written(np.save, np.ones((2, 2, 2))),
    "gzip data is damaged or truncated": gzip.compress(MARKET.encode())[:-9],
    "tar archive is damaged": tar({"p/p.mtx": MARKET}, "w")[:600],
    "no arrays": tar({"README": "text"}),
    "7.3 file is damaged": b"MATLAB 7.3".ljust(124) + b"\0\2IM",
    "damaged or truncated": MATLAB[:-8],
    "numbers is missing": MATLAB.replace(struct.pack("II", 9, 72), struct.pack("II", 99, 72)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_unsafe_and_damaged_files_are_refused(saved, message):
    with pytest.raises(ValueError, match=message):
        read_matrix(saved(REFUSED[message]))


def test_content_that_expands_beyond_the_memory_is_refused(saved, monkeypatch):
    monkeypatch.setattr("operators.runtime.memory.memory_limit", lambda: 1e8)
    with pytest.raises(operators.TooLargeError, match="file: reading the content"):
        read_matrix(saved(gzip.compress(bytes(1 << 20)) * 1000))
