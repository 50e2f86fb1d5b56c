import bz2
import gzip
import lzma
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from krylov import read_matrix, read_vector
from tests.operators.files.samples import BOEING, MARKET, MATRIX, RIGHT_SIDE, dense

HABITS = {
    "clean": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "upper": str.upper,
    "lower": str.lower,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "trailing blanks": lambda text: text.replace("\n", " \t\n"),
    "tabs": lambda text: re.sub(r"(?m)^([ \d]*)$", lambda m: "\t".join(m[0].split()), text),
    "no last newline": str.rstrip,
    "blank at the end": lambda text: text.rstrip() + " ",
    "d exponents": lambda text: re.sub(r"(?<=\d)[eE]", "D", text),
    "accents": lambda text: text.replace("a beam", "é beam"),
    "latin-1": lambda text: text.replace("a beam", "é beam").encode("latin-1"),
    "typeset minus": lambda text: text.replace("-", "\u2212"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(saved, habit):
    for text in (MARKET, BOEING):
        assert np.array_equal(read_matrix(saved(HABITS[habit](text))).toarray(), MATRIX)
    for text in (BOEING, "# a beam\n1\n-2\n0.35e1\n"):
        assert np.array_equal(read_vector(saved(HABITS[habit](text))), RIGHT_SIDE)


def market(text):
    return "%%MatrixMarket " + text.replace("|", "\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("matrix coordinate integer general|1 2 3|1 2 7|1 2 +1|% note|1 1 0", [[0, 8]]),
        ("matrix coordinate pattern symmetric|2 2 3|2 1|1 2|2 2", [[0, 1], [1, 1]]),
        ("matrix coordinate real skew-symmetric|2 2 1|2 1 3", [[0, -3], [3, 0]]),
        ("matrix coordinate real symmetric|2 2 1|1.0 2e0 1.5-100", [[0, 1.5e-100], [1.5e-100, 0]]),
        ("matrix coordinate complex hermitian|2 2 1|2 1 1 2", [[0, 1 - 2j], [1 + 2j, 0]]),
        ("matrix coordinate complex symmetric|2 2 1|2 1 1 2", [[0, 1 + 2j], [1 + 2j, 0]]),
        ("matrix coordinate real general|1 2 0", [[0, 0]]),
        ("matrix array real general|2 3|1|2|3|4|5|6", [[1, 3, 5], [2, 4, 6]]),
        ("matrix array real general|2 1|.5 5.", [[0.5], [5]]),
        ("matrix array real general|0 0", np.zeros((0, 0))),
        ("matrix array integer symmetric|3 3|1|2|3|4|5|6", [[1, 2, 3], [2, 4, 5], [3, 5, 6]]),
        ("matrix array real skew-symmetric|3 3|1|2|3", [[0, -1, -2], [1, 0, -3], [2, 3, 0]]),
        ("matrix array complex hermitian|2 2|1 0|2 3|4 0", [[1, 2 - 3j], [2 + 3j, 4]]),
        ("vector coordinate real general|2 1|2 5", [[0], [5]]),
        ("vector array double general|2|1|2", [[1], [2]]),
    ],
)
def test_every_kind_of_banner(saved, text, expected):
    A = read_matrix(saved(market(text)))
    assert np.array_equal(dense(A), expected)
    assert sp.issparse(A) == ("coordinate" in text)
    assert A.dtype == (complex if "complex" in text else float)


def test_a_diagonal_that_belies_the_banner_is_kept_with_a_warning(saved):
    with pytest.warns(UserWarning, match="line 3: a hermitian matrix cannot have"):
        A = read_matrix(saved(market("matrix coordinate complex hermitian|1 1 1|1 1 2 3")))
    assert A[0, 0] == 2 + 3j


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (MARKET, "2.5e+02", "2,5", "line 6: '2,5' has a comma"),
        (MARKET, "2.5e+02", "2.5x", "line 6: '2.5x' is not a number"),
        (MARKET, "2.5e+02", "2.5\0", "line 6: .* is not a number"),
        (MARKET, "2.5e+02", "2.5 1", "line 6: expected 3 numbers .* found 4"),
        (MARKET, "2.5e+02", "1.#INF", "line 6: '1.#INF' is not a number"),
        (MARKET, "2.5e+02", "NaN", "line 6: 'NaN' is not finite"),
        (MARKET, "2.5e+02", "1e999", "line 6: a number is too large"),
        (MARKET, "2 2 2", "2 1.5 2", "line 6: column 1.5 is not a whole number"),
        (MARKET, "2 2 2", "0 2 2", "line 6: row 0 is outside the range 1 to 3"),
        (MARKET, "2 2 2", "1 2 2", r"line 6: entries \(1, 2\) and \(2, 1\) .* ambiguous"),
        (MARKET, "6.0e+00\n", "6.0e", "line 8: .* truncated"),
        (MARKET, "6.0e+00\n", "6.", "line 8: .* truncated"),
        (MARKET, " 6.0e+00\n", "", "line 8: .* truncated"),
        (MARKET, "3 3 5", "3 3 9000000000", "line 8: .* truncated: it ends after 5 of"),
        (MARKET, "3 3 5", "3 3 4", "line 8: the file goes on after the 4 entries"),
        (MARKET, "3 3 5", "3 4 5", "line 3: a symmetric matrix must be square"),
        (MARKET, "3 3 5", "3 3", "line 3: expected the numbers of rows, columns, entries"),
        (MARKET, "3 3 5", "3 3 -5", "line 3: .* negative"),
        (MARKET, "3 3 5", "3 3 1000000000000", "line 3: .* limit is 100,000,000,000"),
        (MARKET, "3 3 5", "2000000000 2000000000 5", "line 3: .* limit is 1,000,000,000"),
        (MARKET, "real", "integer", "line 5: -1.5 is not an integer"),
        (MARKET, "real", "quaternion", "line 1: the field 'quaternion' is none of"),
        (MARKET, " symmetric", "", "line 1: the banner must give"),
        (MARKET, "%%MatrixMarket", "%", "line 1: the format is unknown"),
        (MARKET, MARKET, "", "the file is empty"),
        (BOEING, "    5    6", "    2    6", "line 6: column pointer 2 is less"),
        (BOEING, "    5    6", "    5    5", "line 6: the last column pointer is 5"),
        (BOEING, "12233", "12234", "line 7: row 4 is outside"),
        (BOEING, "12233", "1223", "line 7: expected 5 numbers"),
        (BOEING, "0.300E-01", "       30", "line 9: 30 is ambiguous without a point"),
        (BOEING, "3.500D+00", "      3.5", "line 10: 3.5 is ambiguous without an exponent"),
        (BOEING, "(3E9.3)", "(3A9)", "line 4: .* is not a Fortran format"),
        (BOEING, "FGX", "FGN", "line 12: the file goes on"),
        (BOEING, "      3             5", "      3 5000000000000", "line 3: .* limit"),
    ],
)
def test_a_fault_is_reported_with_its_line(saved, text, old, new, message):
    with pytest.raises(ValueError, match="file: " + message):
        read_matrix(saved(text.replace(old, new)))


def test_a_fixed_format_file_cut_anywhere_is_refused(saved):
    for length in range(len(BOEING) - 1):
        with pytest.raises(ValueError, match=r"line \d+|empty"):
            read_matrix(saved(BOEING[:length]))


def test_guesses_and_solutions_are_reached_by_name(saved):
    assert np.array_equal(read_vector(saved(BOEING), name="x0"), [0, 0, 1])
    assert np.array_equal(read_vector(saved(BOEING), name="x"), [7, 8, 9e-100])


def boeing(text):
    return "title\n" + text.replace("|", "\n") + "\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 1 1 0|psa 2 2 1 0|(9I2) (9I2)|1 2 2|2", [[0, 1], [1, 0]]),
        ("3 1 1 1|ira 1 2 2 0|(9I2) (9I2) (9I2)|1 2 3|1 1| 7-8", [[7, -8]]),
        ("3 1 1 1|RRA 1 2 2 0|(3I2) (9I2) (9F3.0)| 1 2 3   CARD5| 1 1 9 9|7 8", [[7, 8]]),
        ("3 1 1 1|RRA 1 3 3|(9I2) (9I2) (3F4.1)|1 2 3 4|1 1 1| 1.0-2.0 0. ", [[1, -2, 0]]),
        ("3 1 1 1|RZA 2 2 1|(9I2) (9I2) (1P2F5.1)|1 2 2|2| 30.0", [[0, -3], [3, 0]]),
        ("3 1 1 1|CHA 2 2 1 0|(9I2) (9I2) (2(F4.1))|1 2 2|2|1. 2.", [[0, 1 - 2j], [1 + 2j, 0]]),
        ("3 1 1 1|RUE 2 2 3 5|(9I2) (9I2) (9F3.0)|1 3 4|2 1 1|1 2 3 4 5", [[9, 2], [3, 1]]),
        ("3 1 1 1|RSE 2 2 4 6|(9I2) (9I2) (9F3.0)|1 3 5|2 1 1 2|1 2 3 4 5 6", [[7, 7], [7, 7]]),
    ],
)
def test_every_type_of_harwell_boeing_matrix(saved, text, expected):
    assert np.array_equal(read_matrix(saved(boeing(text))).toarray(), expected)


@pytest.mark.parametrize("vectors", ["F 2|1 2|1|5|0 3 4 0", "MNN 2 2|1 2|1|5|1 2 3|2 1|3 4"])
def test_several_right_hand_sides_full_or_sparse(saved, vectors):
    path = saved(boeing("4 1 1 1 1|RRA 2 1 1 0|(9I2) (9I2) (9F3.0) (9F3.0)|" + vectors))
    assert np.array_equal(read_vector(path), [[0, 4], [3, 0]])


def test_fields_narrower_than_their_format_as_scipy_writes_them(tmp_path):
    A = sp.random_array((9, 9), density=0.4, rng=0, format="csc")
    A.data -= 0.5
    scipy.io.hb_write(tmp_path / "A.hb", A)
    assert np.array_equal(read_matrix(tmp_path / "A.hb").toarray(), A.toarray())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7", [7]),
        ("1 2\t3", [1, 2, 3]),
        ("Loads\n\nforce\n[kN]\n1 # first\n2\n", [1, 2]),
        ("1,2,3\n", [1, 2, 3]),
        ("1.5,2\n3,4\n", [[1.5, 2], [3, 4]]),
        ('load;heat\n"1";2;\n;;\n3;4;\n', [[1, 2], [3, 4]]),
        (" (1.0e+00-2.0e+00j)\n3\n-4i\n1+-1j\n", [1 - 2j, 3, -4j, 1 - 1j]),
    ],
)
def test_vectors_as_plain_text(saved, text, expected):
    assert np.array_equal(read_vector(saved(text)), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2,5\n", "line 2: '2,5' is ambiguous"),
        ("1,234.5\n", "line 1: '1,234.5' is ambiguous"),
        ("1,5;2.5\n", "line 1: '1,5' has a comma"),
        ("1.0,,2.0\n", "line 1: each field must hold one number"),
        ("1 2\n\n3\n4 5\n", "line 3: expected as many numbers as on line 1"),
        ("b\n1\nten\n", "line 3: 'ten' is not a number"),
        ("nan\n1\n", "line 1: 'nan' is not finite"),
        ("1,2.5\n#DIV/0!,3\n", "line 2: '#DIV/0!' stands for a missing value"),
        ("NA\n1\n", "line 1: 'NA' stands for a missing value"),
        ('"1,234.5",2\n', "line 1: '1,234.5' has a comma"),
        ("50%\n", "line 1: '50%' is not a number"),
        ("# nothing\n", "no numbers"),
        (MARKET, "holds a 3 x 3 matrix, no vector"),
        (boeing("2 1 1 0|psa 2 2 1 0|(9I2) (9I2)|1 2 2|2"), "holds no vector 'b'"),
    ],
)
def test_what_is_not_clearly_a_vector_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_vector(saved(text))
