"""Tables as spreadsheets, pandas, R, MATLAB and PETSc write them."""

import numpy as np
import pytest
import scipy.sparse as sp

from krylov import read_matrix, read_vector
from operators.files.numbers import read_numbers

B = [1.5, -2, 3.25]
A = [[4, -1.5, 0], [0, 5, 2], [0.25, 0, 6]]
ENTRIES = [(0, 0, 4), (0, 1, -1.5), (1, 1, 5), (1, 2, 2), (2, 0, 0.25), (2, 2, 6)]


@pytest.mark.parametrize(
    "text",
    [
        ",b|0,1.5|1,-2.0|2,3.25",
        ",0|0,1.5|1,-2.0|2,3.25",
        '"","x"|"1",1.5|"2",-2|"3",3.25',
        '"x"|"1" 1.5|"2" -2|"3" 3.25',
        '"";"x"|"1";1,5|"2";-2|"3";3,25',
        "node,load|1,1.5|2,-2|3,3.25",
        "load,node|1.5,1.0|-2,2.0|3.25,3.0",
        "Load case 3||Node ID\tforce [kN]|1\t1,5|2\t-2|3\t3,25",
        "# dof value|1 1.5|2 -2|3 3.25",
        "name,load|top,1.5|left side,-2|bottom,3.25",
        "Results of 2024|-----|1.5|-2|3.25",
        '"1,5"|"-2"|"3,25"',
        "1,5 -2 3,25",
        ",,b|,,1.5|,,-2|,,3.25",
        "Vec Object: 2 MPI processes|  type: mpi|Process [0]|1.5|-2.|Process [1]|3.25",
        "%Vec Object: b 1 MPI process|%  type: seq|Vec_0x84_0 = [|1.5e+00|-2.0e+00|3.25e+00|];",
    ],
)
def test_a_vector_with_an_index_or_a_title(saved, text):
    assert np.array_equal(read_vector(saved(text.replace("|", "\n") + "\n")), B)


@pytest.mark.parametrize(
    "text",
    [
        "(1,2)|(-3.5, -4e0)",
        "1.0 + 2.0i|-3.5 - 4.0i",
        "1. + 2. i|-3.5 - 4. i",
        "1 + 2im, -3.5 - 4im",
    ],
)
def test_spellings_of_complex_numbers(saved, text):
    assert np.array_equal(read_vector(saved(text.replace("|", "\n"))), [1 + 2j, -3.5 - 4j])


@pytest.mark.parametrize(
    ("text", "message", "option", "expected"),
    [
        ("0 1.5|1 -2|2 3.25", "line 1: .*index=True", {"index": True}, B),
        ("Knoten;Last|1;4|2;5|3;6", "line 2: .*index=", {"index": False}, [[1, 4], [2, 5], [3, 6]]),
        ("node,load|7,1.5|3,-2|9,3.25", "line 2: .*does not count up", {"index": True}, B),
        ("1,5|-2|3,25", "line 1: .*decimal=','", {"decimal": ","}, B),
        ("1,5|4,2", "line 1: .*decimal='.'", {"decimal": "."}, [[1, 5], [4, 2]]),
        ("1,234;2,500", "line 1: .*thousands", {"decimal": "."}, [1234, 2500]),
        ("1.234,5;2.500", "line 1: '1.234,5'", {"decimal": ","}, [1234.5, 2500]),
        ("0,1|5.5,1.5|6.5,2.5", "line 1: .*header=", {"header": True}, [[5.5, 1.5], [6.5, 2.5]]),
    ],
)
def test_an_ambiguous_vector_names_the_option_that_settles_it(
    saved, text, message, option, expected
):
    path = saved(text.replace("|", "\n"))
    with pytest.raises(ValueError, match=message):
        read_vector(path)
    assert np.array_equal(read_vector(path, **option), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5|2||4|5", "line 3: the cell is empty"),
        ("b||2|3", "line 2: the cell is empty"),
        ('b|1|""|3', "line 3: each field"),
        ("node,load|1,|2,|3,", "line 2: the column 'load' is empty"),
        ("-|2|3", "line 1: '-' is not a number"),
        ("b|?|2|3", "line 2: '\\?' is not a number"),
        ("1.O|2|3", "line 1: '1.O' is not a number"),
        ("x,1.5|2.5,3|4.5,5", "line 1: 'x' is not a number"),
        (",b|0,1.5|1,|2,3", "line 3: expected as many"),
        ("1.5\t2\t3|4\t\t6|7\t8\t9", "line 2: each field"),
    ],
)
def test_no_cell_is_dropped_in_silence(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_vector(saved(text.replace("|", "\n") + "\n"))


def _table(rows, separator, comma, title, names, index):
    rows = [[f"{v}".replace(".", "," if comma else ".") for v in row] for row in rows]
    if index:
        rows, names = [[str(k), *row] for k, row in enumerate(rows)], names and ["id", *names]
    lines = ["Stiffness of frame 2"] * title + [
        separator.join(row) for row in [names, *rows] if row
    ]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("title", [False, True])
@pytest.mark.parametrize("style", [(",", 0), (", ", 0), (";", 0), (";", 1), ("\t", 1), ("  ", 0)])
@pytest.mark.parametrize(("named", "index"), [(0, 0), (1, 0), (1, 1), (0, 1)])
def test_dense_tables_and_triplets_in_every_style(saved, title, style, named, index):
    dense = read_matrix(saved(_table(A, *style, title, ["u", "v", "w"] * named, index)))
    assert isinstance(dense, np.ndarray) and np.array_equal(dense, A)
    for base in (0, 1):
        rows = [(i + base, j + base, v) for i, j, v in ENTRIES]
        path = saved(_table(rows, *style, title, ["row", "col", "value"] * named, index))
        sparse = read_matrix(path, index=True if index and not named else None)
        assert sp.issparse(sparse) and np.array_equal(sparse.toarray(), A)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",0,1|0,4.0,1.0|1,2.0,3.0", [[4, 1], [2, 3]]),
        ('"V1" "V2"|"1" 4 1|"2" 2 3', [[4, 1], [2, 3]]),
        ("4 1 0|1 4 1|0 1 4", [[4, 1, 0], [1, 4, 1], [0, 1, 4]]),
        ("1 2|2 1", [[1, 2], [2, 1]]),
        ("1.0e0 1.0e0 4|2.0e0 2.0e0 5", [[4, 0], [0, 5]]),
        ("2 3 3|1 2 7|2 1 8.5|1 1 1", [[1, 7, 0], [8.5, 0, 0]]),
        ("i,j,re,im|0,0,1,2|0,0,1,0|1,1,3,0", [[2 + 2j, 0], [0, 3]]),
        ("value,col,row|4.5,2,1|3,1,2", [[0, 4.5], [3, 0]]),
        ("1 1 (1,2)|2 2 3", [[1 + 2j, 0], [0, 3]]),
    ],
)
def test_other_matrices(saved, text, expected):
    assert np.array_equal(
        sp.csr_array(read_matrix(saved(text.replace("|", "\n")))).toarray(), expected
    )


@pytest.mark.parametrize(
    ("text", "message", "option", "expected"),
    [
        ("1 1 4|2 2 5|2 1 6", "layout=", {"layout": "triplets"}, [[4, 0], [6, 5]]),
        ("1 1 4|2 2 5|2 1 6", "layout=", {"layout": "dense"}, [[1, 1, 4], [2, 2, 5], [2, 1, 6]]),
        ("2 2 3|1 1 4.|2 1 1.|2 2 5.", "triangle", {"layout": "symmetric"}, [[4, 1], [1, 5]]),
        ("i j v|2 2 1", "base=", {"base": 1}, [[0, 0], [0, 1]]),
        ("0 1.5|1 2.5|2 3.5", "index=", {"index": False}, [[0, 1.5], [1, 2.5], [2, 3.5]]),
    ],
)
def test_an_ambiguous_matrix_names_the_option_that_settles_it(
    saved, text, message, option, expected
):
    path = saved(text.replace("|", "\n"))
    with pytest.raises(ValueError, match=message):
        read_matrix(path)
    assert np.array_equal(sp.csr_array(read_matrix(path, **option)).toarray(), expected)


def test_numbers_are_rounded_as_python_rounds_them():
    rng = np.random.default_rng(0)
    floats = rng.integers(0, 0x7FF0 << 48, 20_000).view(float)
    words = [f"{x:.{rng.integers(25)}e}" for x in floats[floats < 1e308]]
    words += [f"{x:.{rng.integers(30)}f}" for x in rng.standard_normal(5000) * 1e3]
    halfway = [(2 * m + 1) << e for m in range(2**52, 2**52 + 50) for e in (0, 5, 10, 40)]
    words += [str(n + step) for n in halfway for step in (-1, 0, 1)]
    words += [
        "1e23",
        "8.41e21",
        "4.9e-324",
        "2.4703282292062328e-324",
        "-0.0",
        "0e999",
        "0" * 40 + "1",
    ]
    found = read_numbers("\n".join(words).encode() + b" # the end\n").values
    assert found.tobytes() == np.array([float(word) for word in words]).tobytes()
