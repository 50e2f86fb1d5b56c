"""PETSc's binary files, MATLAB 7.3, and the limits on compressed files."""

import gzip
import io
import struct
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from krylov import read_matrix, read_vector
from tests.operators.files.samples import BOEING, MATRIX, RIGHT_SIDE, tar, written


def petsc(A, b, integer=">i4", scalar=">f8"):
    A = sp.csr_array(A)
    header = [1211216, *A.shape, A.nnz, *np.diff(A.indptr), *A.indices]
    parts = [(header, integer), (A.data, scalar), ([1211214, len(b)], integer), (b, scalar)]
    return b"".join(np.array(values, dtype).tobytes() for values, dtype in parts)


@pytest.mark.parametrize("integer", [">i4", ">i8"])
@pytest.mark.parametrize(("scalar", "unit"), [(">f8", 1), (">c16", 1 - 2j), (">f4", 1)])
def test_petsc(saved, integer, scalar, unit):
    A, b = unit * np.array(MATRIX), unit * np.array(RIGHT_SIDE)
    content = petsc(A, b, integer, scalar)
    assert np.array_equal(read_matrix(saved(content)).toarray(), A.astype(scalar))
    assert np.array_equal(read_vector(saved(content)), b.astype(scalar))
    with pytest.raises(ValueError, match=r"damaged or truncated|no matrix or vector"):
        read_matrix(saved(content[:-3]))


def matlab_hdf5(fill):
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


def test_matlab_7_3(saved):
    S = sp.csc_array((1 + 2j) * np.array(MATRIX))

    def fill(file):
        problem = file.create_group("Problem")
        A = problem.create_group("A")
        A["data"] = S.data.view([("real", float), ("imag", float)])
        A["ir"], A["jc"] = S.indices.astype("u8"), S.indptr.astype("u8")
        file["D"], file["text"] = np.transpose(MATRIX), np.ones((3, 3), "u2")
        file["outside"] = h5py.ExternalLink("other.h5", "/")
        A.attrs["MATLAB_sparse"] = np.uint64(3)
        for name, kind in {"Problem": "struct", "Problem/A": "double", "D": "double"}.items():
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)

    path = saved(matlab_hdf5(fill))
    assert np.array_equal(read_matrix(path).toarray(), S.toarray())
    assert np.array_equal(read_matrix(path, name="D"), MATRIX)
    with pytest.raises(ValueError, match=r"can choose 'D', 'Problem.A'$"):
        read_matrix(path, name="text")


def test_a_file_that_matlab_itself_wrote(monkeypatch):
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    np.testing.assert_allclose(read_vector(path), np.pi / 4 * np.arange(9))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match="needs h5py"):
        read_vector(path)


def _oversized():
    padding = b"1 1 1\n" * 400_000
    market = b"%%MatrixMarket matrix coordinate real general\n5000000000 1 1\n" + padding
    boeing = BOEING.replace("      3             5", "      3 5000000000000").encode() + padding
    yield from map(
        gzip.compress, (market, boeing, struct.pack(">4i", 1211216, 2**30, 1, 1) + padding)
    )
    yield tar({"p/p.mtx": market.decode()})
    plain = written(scipy.io.savemat, {"A": np.ones((500, 500))})
    body = zlib.compress(
        plain[128:].replace(struct.pack("2i", 500, 500), struct.pack("2i", 2**30, 1))
    )
    yield plain[:128] + struct.pack("2I", 15, len(body)) + body


@pytest.mark.parametrize("content", list(_oversized()), ids=range(5))
def test_the_limits_apply_before_the_rest_is_decompressed(saved, content):
    # Decompressing to the end would meet this damage first.
    with pytest.raises(ValueError, match="the limit is"):
        read_matrix(saved(content[:-200] + bytes(200)))
