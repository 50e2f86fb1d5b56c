import errno
import os

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import operators
from krylov import read_matrix, read_vector, write_matrix, write_vector
from operators.files.atomic import atomic_write
from tests.operators.files.samples import MATRIX, dense

rng = np.random.default_rng(0)
WIDE = rng.standard_normal((4, 5)) * 10.0 ** rng.integers(-300, 300, (4, 5))
SQUARE = sp.csr_array(np.triu(WIDE[:, :4], 1) * (1 + 0.3j))
MATRICES = [
    WIDE,
    sp.coo_array(WIDE),
    SQUARE + SQUARE.T,
    SQUARE + SQUARE.T.conj(),
    sp.csr_array(MATRIX, dtype=np.float32),
    sp.csr_array((2, 3)),
    np.zeros((0, 0)),
    np.array([[3]]),
]


@pytest.mark.parametrize("ending", ["mtx", "MTX.gz", "mtx.bz2", "rb", "npz", "npy", "mat"])
def test_matrices_come_back_to_the_bit(tmp_path, ending):
    for A in MATRICES:
        write_matrix(tmp_path / f"A.{ending}", A)
        assert np.array_equal(dense(read_matrix(tmp_path / f"A.{ending}")), dense(A))


@pytest.mark.parametrize("ending", ["txt", "csv", "dat.xz", "mtx", "npy", "npz", "mat"])
def test_vectors_come_back_to_the_bit(tmp_path, ending):
    for x in (WIDE[0], WIDE[0] + 1j * WIDE[1], WIDE.T, np.float32([0.1, 7]), [5], np.eye(2)):
        write_vector(tmp_path / f"x.{ending}", x)
        assert np.array_equal(read_vector(tmp_path / f"x.{ending}"), x)


def test_scipy_reads_what_is_written(tmp_path):
    readers = {"A.mtx": scipy.io.mmread, "A.npz": sp.load_npz, "A.rb": scipy.io.hb_read}
    for name, read in readers.items():
        write_matrix(tmp_path / name, operators.Band(MATRIX))
        assert np.array_equal(read(tmp_path / name).toarray(), MATRIX)
    assert scipy.io.mminfo(tmp_path / "A.mtx")[2:] == (5, "coordinate", "real", "symmetric")


def test_stored_zeros_stay(tmp_path):
    write_matrix(tmp_path / "A.mtx", sp.csr_array(([0.0], ([0], [1])), shape=(2, 2)))
    assert read_matrix(tmp_path / "A.mtx").indices.tolist() == [1]


def test_bad_requests_write_nothing(tmp_path):
    with pytest.raises(ValueError, match=r"must end in one of .*\.mtx"):
        write_matrix(tmp_path / "A.gz", MATRIX)
    with pytest.raises(ValueError, match="not finite"):
        write_vector(tmp_path / "x.txt", [np.nan])
    with pytest.raises(FileNotFoundError, match=r"missing.A\.mtx"):
        write_matrix(tmp_path / "missing" / "A.mtx", MATRIX)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "disk full")])
def test_a_failure_leaves_the_old_file_and_nothing_else(saved, failure):
    path = saved("old")
    with pytest.raises(type(failure)), atomic_write(path) as stream:
        stream.write(b"new")
        raise failure
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_links_permissions_and_pipes_survive(saved, tmp_path):
    path, link, pipe = saved("old"), tmp_path / "link", tmp_path / "pipe"
    path.chmod(0o640)
    link.symlink_to(path)
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    for target in (link, pipe):
        with atomic_write(target, text=True) as stream:
            stream.write("é\r\n")
    assert path.read_bytes() == os.read(reader, 9) == "é\r\n".encode()
    assert path.stat().st_mode & 0o777 == 0o640
    os.close(reader)
