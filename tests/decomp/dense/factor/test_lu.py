import numpy as np
import pytest

from krylov import decomp
from operators import AccuracyWarning, SingularMatrixError
from tests.decomp.dense import cases
from tests.decomp.dense.cases import all_dtypes, assert_banded, assert_reproduces, assert_solves


@all_dtypes
@pytest.mark.parametrize("method", ["partial", "rook", "complete"])
def test_any_matrix_has_factors_with_small_multipliers(method, dtype):
    for a in cases.rectangular(dtype):
        factor = decomp.lu(a, method=method, rtol=cases.eps(a))
        assert_reproduces(factor.chain(), a)
        L, U = factor.L.toarray(), factor.U.toarray()
        assert_banded(L, len(a), 0)
        assert_banded(U, 0, a.shape[1])
        assert (L.diagonal() == 1).all() and (abs(L) <= 1 + 4 * cases.eps(a)).all()
        if method != "partial":
            assert (abs(U) <= abs(U.diagonal())[:, None]).all()


@all_dtypes
@pytest.mark.parametrize("method", [None, "unpivoted", "rook", "complete"])
@pytest.mark.parametrize("function", [decomp.lu, decomp.ldu])
def test_full_rank_solves(function, method, dtype):
    for shape in cases.SHAPES:
        a = cases.random(shape, dtype) + (method == "unpivoted") * 9 * np.eye(*shape, dtype=dtype)
        factor = function(a, method=method)
        assert factor.rank == min(shape) and factor.chain().dtype == dtype
        assert_reproduces(factor.chain(), a)
        assert_solves(factor, a)


@all_dtypes
@pytest.mark.parametrize("method", ["rook", "complete"])
@pytest.mark.parametrize("shape", [(12, 12), (15, 9), (9, 15)])
def test_rank_null_space_and_shortest_solutions(shape, method, dtype):
    for rank in (0, 1, 5):
        a = cases.low_rank(shape, rank, dtype)
        factor = decomp.ldu(a, method=method)
        assert factor.rank == rank and factor.null_space.shape == (shape[1], shape[1] - rank)
        assert (factor.U.diagonal() == 1).all()
        assert cases.norm(a @ factor.null_space) <= 30 * cases.eps(a) * cases.norm(a)
        cases.assert_orthonormal(factor.null_space)
        assert_reproduces(factor.chain(), a)
        assert_solves(factor, a)


def test_complete_pivoting_takes_the_largest_entry_and_avoids_growth():
    a = np.eye(30) - np.tril(np.ones((30, 30)), -1)
    a[:, -1] = 1
    growth = {m: abs(decomp.lu(a, method=m).U.toarray()).max() for m in (None, "rook", "complete")}
    assert growth == {None: 2.0**29, "rook": 2, "complete": 2}
    b = [[2, 1, 0], [1, 1, 0], [0, 0, 9]]
    assert [decomp.ldu(b, method=m).D.diagonal()[0] for m in ("rook", "complete")] == [2, 9]


@all_dtypes
def test_hessenberg(dtype):
    for shape in cases.SHAPES:
        a = np.triu(cases.random(shape, dtype), -1)
        factor = decomp.lu(a, method="hessenberg")
        assert_reproduces(factor.chain(), a)
        assert (np.count_nonzero(factor.L.toarray(), axis=0) <= 2).all()
    a = np.triu(cases.random((7, 7), dtype), -1)
    a[:, 1] = 2 * a[:, 0]
    factor = decomp.lu(a, method="hessenberg", rtol=1e-5)
    assert factor.rank == 6
    assert_solves(factor, a)
    with pytest.raises(ValueError, match=r"A\[2, 0\]"):
        decomp.lu(np.ones((3, 3)), method="hessenberg")


@pytest.mark.parametrize("method", [None, "unpivoted", "hessenberg"])
def test_a_singular_matrix_names_its_first_dependent_column(method):
    a = np.array([[1.0, 2, 3, 1], [2, 4, 6, 5], [0, 0, 0, 1], [0, 0, 0, 1]])
    with pytest.raises(SingularMatrixError, match="column 1") as caught:
        decomp.lu(a, method=method)
    assert caught.value.index == 1
    assert decomp.lu(a[:3], method=method).rank == 2


def test_without_pivoting_bad_pivots_are_reported():
    with pytest.raises(SingularMatrixError, match="leading block of order 1"):
        decomp.lu([[0, 1], [1, 0]], method="unpivoted")
    with pytest.warns(AccuracyWarning, match="small pivots"):
        decomp.lu([[1e-12, 1], [1, 1]], method="unpivoted")
    with pytest.raises(np.linalg.LinAlgError, match="overflow"):
        decomp.lu([[1e-300, 1e10], [1e10, 1]], method="unpivoted")


def test_large_input_in_c_order():
    a = cases.random((301, 259))
    assert_reproduces(decomp.lu(a).chain(), a)
