"""Damaged files must give a sound result or a ValueError, and never anything else."""

import re
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from krylov import read_matrix, read_vector
from operators.files.numbers import read_numbers
from tests.operators.files.samples import BOEING, MARKET, MATRIX, RIGHT_SIDE, tar, written

SPARSE = sp.csc_array(MATRIX)
SEEDS = {
    "coordinate": MARKET.encode(),
    "array": b"%%MatrixMarket matrix array complex hermitian\n2 2\n1 0\n2 3\n4 0\n",
    "assembled": BOEING.encode(),
    "elemental": b"t\n3 1 1 1\nRSE 2 2 4 6\n(9I2) (9I2) (9F3.0)\n1 3 5\n2 1 1 2\n1 2 3 4 5 6\n",
    "plain": b"re, im\n1.5, 2\n(3+4j), 5e1\n",
    "npy": written(np.save, MATRIX),
    "npz": written(sp.save_npz, SPARSE),
    "mat": written(scipy.io.savemat, {"P": {"A": 1j * SPARSE, "b": RIGHT_SIDE}}),
    "old mat": written(scipy.io.savemat, {"A": SPARSE, "b": RIGHT_SIDE}, format="4"),
    "tar": tar({"p/p.mtx": MARKET}, "w")[:1024],
}
PIECES = [b"", b"\0", b"\xff", b"99999999999", *(bytes([c]) for c in b"\n 0129-+.,eD%(")]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        k = rng.integers(len(content))
        if rng.random() < 0.5:
            content[k] = rng.integers(256) if rng.random() < 0.5 else rng.integers(16)
        else:
            content[k : k + rng.integers(3)] = PIECES[rng.integers(len(PIECES))]
    return bytes(content[: rng.integers(len(content))] if rng.random() < 0.1 else content)


@pytest.mark.parametrize("kind", SEEDS)
def test_damage_is_survived(saved, monkeypatch, kind, rounds=300):
    monkeypatch.setattr("operators.files.faults.MOST_ROWS", 10**5)
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(rounds):
        path = saved(damaged(SEEDS[kind], rng))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                A = (read_vector if kind == "plain" else read_matrix)(path)
        except ValueError as error:
            assert str(error).startswith(str(path))
            refused += 1
            continue
        if sp.issparse(A):
            A.check_format()
        assert np.isfinite(A.data if sp.issparse(A) else A).all()
    assert 0 < refused < rounds


def test_every_word_is_read_as_python_reads_it_or_refused():
    rng = np.random.default_rng(0)
    for _ in range(3000):
        word = "".join(rng.choice(list("0011259+-..eD"), rng.integers(1, 8)))
        spelled = re.sub(r"^([^e]*\.\d*)([+-]\d{3})$", r"\1e\2", word.replace("D", "e"))
        try:
            expected = float(spelled)
        except ValueError:
            expected = np.inf
        if np.isfinite(expected):
            assert read_numbers(word.encode()).values.tolist() == [expected]
        else:
            with pytest.raises(ValueError, match="line 1"):
                read_numbers(word.encode())
