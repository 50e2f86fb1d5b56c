from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from krylov import operators as op
from tests.operators.samples import assert_close, banded, random

DENSE = np.round(banded((6, 6), 2, 1))


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"])
@pytest.mark.parametrize("container", [sp.csr_array, sp.csr_matrix])
@pytest.mark.parametrize("dtype", [np.int8, np.float64])
def test_every_scipy_format(layout, container, dtype):
    form = op.as_operator(container(DENSE.astype(dtype)).asformat(layout))
    assert form.dtype == np.float64
    np.testing.assert_array_equal(form.toarray(), DENSE)


def test_dense_layouts_and_duck_types():
    x, frozen = random(12)[::2], DENSE.copy()
    x.flags.writeable = frozen.flags.writeable = False

    def fill(x, out=None):
        return np.matmul(DENSE, x, out=out)

    for A in (
        DENSE.tolist(),
        DENSE.astype(">f8"),
        np.asfortranarray(DENSE),
        np.repeat(DENSE, 2, axis=1)[:, ::2],
        frozen,
        sp.csr_matrix(DENSE).todense(),
        SimpleNamespace(shape=(6, 6), matvec=lambda x: (DENSE @ x)[:, None]),
        SimpleNamespace(shape=(6, 6), matvec=fill),
        spla.LinearOperator((6, 6), lambda x: DENSE @ x),
        op.as_operator(lambda x: list(DENSE @ x), shape=(6, 6)),
    ):
        assert_close(op.as_operator(A) @ x, DENSE @ x)


def test_a_function_for_vectors_is_never_handed_a_column():
    d, X = np.arange(1.0, 5), random((4, 3))
    form = op.as_operator(spla.LinearOperator((4, 4), lambda x: d * x, dtype=float))
    assert_close(form @ X, d[:, None] * X)


@pytest.mark.parametrize("width", [np.int32, np.int64])
def test_unsorted_duplicate_and_zero_entries_leave_the_input_alone(width):
    A = sp.csr_array((2, 3))
    arrays = np.array([1.0, 2, 3, 0]), np.array([2, 0, 2, 1], width), np.array([0, 3, 4], width)
    for array in arrays:
        array.flags.writeable = False
    A.data, A.indices, A.indptr = arrays
    form = op.as_operator(A)
    np.testing.assert_array_equal(form.toarray(), [[2, 0, 4], [0, 0, 0]])
    assert form.nnz == 3
    assert A.indices.tolist() == [2, 0, 2, 1]


def test_narrow_integer_duplicates_do_not_overflow():
    A = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])))
    assert op.as_operator(A).toarray().tolist() == [[200]]


def test_a_matrix_changed_in_place_is_seen_as_changed():
    A = op.gallery.poisson((40, 40))
    x = random(1600)
    before = op.as_operator(A)._tuned() @ x
    A.data *= 2
    np.testing.assert_array_equal(op.as_operator(A)._tuned() @ x, 2 * before)


def damaged(layout, field, place, value):
    A = sp.csr_array(DENSE).asformat(layout)
    getattr(A, field)[place] = value
    return A


def product_of(function, **options):
    return op.MatrixFree(function, (3, 3), **options) @ np.ones(3)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: op.CSR(damaged("csr", "indices", 3, 6)), ValueError, "column index 6"),
        (lambda: op.CSR(damaged("csr", "indices", 0, -1)), ValueError, "column index -1"),
        (lambda: op.CSR(damaged("csc", "indices", 3, 10**9)), ValueError, "row index 1000000000"),
        (lambda: op.CSR(damaged("bsr", "indices", 0, 99)), ValueError, "block column index 99"),
        (lambda: op.CSR(damaged("coo", "row", 0, 77)), ValueError, "row index 77"),
        (lambda: op.CSR(damaged("csr", "indptr", 2, 10**8)), ValueError, "never decrease"),
        (lambda: op.CSR(damaged("csr", "indptr", 6, 10**8)), ValueError, "ends at 100000000"),
        (lambda: op.CSR(damaged("csr", "data", 0, np.nan)), ValueError, r"nan at \(0, 0\)"),
        (lambda: op.CSR.from_arrays([1], [2**32], [0, 1], (1, 1)), ValueError, "out of range"),
        (lambda: op.CSR.from_arrays([1], [0.5], [0, 1], (1, 1)), TypeError, "integers"),
        (lambda: op.Full([[1, np.inf]]), ValueError, r"inf at index \(0, 1\)"),
        (lambda: op.Full([1, 2]), ValueError, "two dimensions"),
        (lambda: op.Full([["a"]]), TypeError, "numbers"),
        (lambda: op.Full([[1], [1, 2]]), ValueError, "rectangular"),
        (lambda: op.Full(np.ma.masked_equal(DENSE, 0)), ValueError, "masked"),
        (lambda: op.as_operator("A.mtx"), TypeError, "got str"),
        (lambda: op.as_operator(np.cumsum), TypeError, "shape"),
        (lambda: op.Band.from_storage(np.ones((2, 3)), 1, 1), ValueError, r"needs \(3, 3\)"),
        (lambda: op.Band.from_diagonals([[1, 2]], [0], (3, 3)), ValueError, "diagonal 0"),
        (lambda: op.Permutation([0, 0, 1]), ValueError, "0 appears more than once"),
        (lambda: op.Permutation([0, 3, 1]), ValueError, "out of range"),
        (lambda: op.Orthogonal(DENSE), ValueError, "not orthonormal"),
        (lambda: op.Chain(DENSE, np.eye(2)), ValueError, "do not fit"),
        (lambda: op.Full(DENSE) + np.eye(2), ValueError, "one shape"),
        (lambda: op.Full(DENSE) - 1, TypeError, "Shifted"),
        (lambda: op.Full(DENSE) * DENSE, TypeError, "@ multiplies"),
        (lambda: op.Block([[DENSE, None]]), ValueError, "block column 1"),
        (lambda: op.CSR(DENSE) @ np.ones(5), ValueError, r"needs \(6,\)"),
        (lambda: op.CSR(DENSE).matvec(np.ones(6), np.ones(5)), ValueError, "out has shape"),
        (lambda: op.CSR(1j * DENSE).matvec(np.ones(6), np.ones(6)), TypeError, "cannot hold"),
        (lambda: op.Inverse(op.CSR(DENSE)), TypeError, "decomp.lu"),
        (lambda: op.Inverse(op.Diagonal([1, 0])), op.SingularMatrixError, "entry 1"),
        (lambda: op.CSR(op.MatrixFree(abs, (3, 3))), op.NoEntriesError, "assembled"),
        (lambda: op.MatrixFree(abs, (3, 3)).H @ np.ones(3), op.NoAdjointError, "rmatvec"),
        (lambda: product_of(lambda x: x[:2]), ValueError, "length 3"),
        (lambda: product_of(lambda x: 1.0), ValueError, "length 3"),
        (lambda: product_of(lambda x: None, dtype=float), TypeError, "returned None"),
        (lambda: product_of(lambda x: 1j * x, dtype=float), TypeError, "dtype=complex"),
    ],
)
def test_bad_input_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
