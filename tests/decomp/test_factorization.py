import pickle
import pickletools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import decomp
import operators
from decomp import pickling
from decomp.factorization import Factorization
from operators import AccuracyWarning, NotPositiveDefiniteError, SingularMatrixError
from tests.decomp.sparse.problems import laplacian


class Sloppy(Factorization):
    """The inverse of the matrix plus `error` times the identity."""

    def __init__(self, A, error):
        self.error = error
        super().__init__(operators.as_operator(A))

    def _factor(self, A):
        self.matrix = np.linalg.inv(A.data + self.error * np.eye(len(A.data)))

    def _solve(self, B, adjoint):
        return (self.matrix.conj().T if adjoint else self.matrix) @ B


def test_refinement_repairs_a_slightly_wrong_factor():
    factor = Sloppy([[2, 1], [0, 3]], 1e-4)
    assert abs(factor.solve([3, 3], refine=False) - 1).max() > 1e-5
    assert_allclose(factor.solve([[3, 0], [3, 0]]), [[1, 0], [1, 0]], rtol=2e-15)
    assert_allclose(factor.inverse().H @ [2, 4], 1, rtol=2e-15)


def test_a_factor_beyond_repair_is_reported():
    with pytest.warns(AccuracyWarning, match="backward error"):
        Sloppy([[2, 1], [0, 3]], 5).solve([3, 3])
    with pytest.warns(AccuracyWarning, match="backward error"):
        Sloppy([[2, 1], [0, 3]], 1e-4).solve([3, 3], refine=1)


def test_a_small_residual_does_not_hide_a_meaningless_solution():
    H = scipy.linalg.hilbert(13)
    with pytest.warns(AccuracyWarning, match="nearly so"):
        decomp.lu(sp.csr_array(H)).solve(H @ np.ones(13))


def test_an_overflowing_solution_is_an_error():
    with pytest.raises(SingularMatrixError, match="overflows"):
        decomp.lu(sp.csr_array([[1e-200]])).solve([1e200])


def test_a_failed_refactor_leaves_the_old_factor():
    A = laplacian(5, 5)
    factor, b = decomp.cholesky(A), np.ones(25)
    before, inverse = factor.solve(b), factor.inverse()
    with pytest.raises(NotPositiveDefiniteError):
        factor.refactor(A - sp.eye_array(25))
    with pytest.raises(ValueError, match="shape"):
        factor.refactor(laplacian(4))
    assert_array_equal(factor.solve(b), before)
    factor.refactor(2 * A)
    assert_array_equal(inverse @ b, before / 2)


def test_the_factor_shares_nothing_with_its_arguments():
    A, b = laplacian(6), np.ones(6)
    factor = decomp.cholesky(A)
    A.data[:] = 7
    b.flags.writeable = False
    assert_allclose(factor.solve(b), [3, 5, 6, 6, 5, 3])


def test_threads_may_share_a_factor():
    factor, B = decomp.cholesky(laplacian(40, 40)), np.random.default_rng(0).random((16, 1600))
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(factor.solve, B)), [factor.solve(b) for b in B])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(([1, 2],), "shape"), (([1, np.nan, 3],), "not finite"), (([1, 2, 3], "X"), "trans")],
)
def test_bad_right_hand_sides(arguments, message):
    with pytest.raises(ValueError, match=message):
        decomp.cholesky(laplacian(3)).solve(*arguments)


def test_the_form_or_the_method_picks_the_algorithm():
    A = laplacian(6)
    for matrix, method, family in (
        (A, None, "sparse"),
        (operators.Shifted(A, -1), None, "sparse"),
        (A.toarray(), None, "dense"),
        (operators.Full(A).T, None, "dense"),
        (A, "pivoted", "dense"),
        (operators.Band(A).H, None, "structured"),
    ):
        assert type(decomp.cholesky(matrix, method=method)).__module__.split(".")[1] == family
    with pytest.raises(TypeError, match="no use for ordering"):
        decomp.cholesky(A.toarray(), ordering="amd")
    with pytest.raises(operators.NoEntriesError):
        decomp.lu(operators.as_operator(np.cumsum, shape=(3, 3)))


def test_a_pickle_names_none_of_our_classes():
    data = pickle.dumps(decomp.cholesky(laplacian(4)), protocol=2)
    names = {name for code, name, _ in pickletools.genops(data) if code.name == "GLOBAL"}
    ours = {name for name in names if name.startswith(("decomp", "operators", "reorder", "scipy"))}
    assert ours == {"decomp.pickling restore"}


def test_a_newer_format_is_refused_with_advice(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pickling, "FORMAT", pickling.FORMAT + 1)
        data = pickle.dumps(decomp.cholesky(laplacian(4)))
    with pytest.raises(pickle.UnpicklingError, match="upgrade"):
        pickle.loads(data)


def test_factors_saved_in_format_1_still_open():
    # Never write this file again: it stands for the pickles that users have kept.
    for A, factor in pickle.loads((Path(__file__).parent / "format_1.pickle").read_bytes()):
        b = np.arange(len(A), dtype=float)
        x = np.linalg.lstsq(A, b)[0]
        assert_allclose(factor.solve(b), x, atol=1e-12)
        assert_allclose(factor.chain().toarray(), A, atol=1e-12)
        assert_allclose(factor.refactor(sp.csr_array(2 * A)).solve(b), x / 2, atol=1e-12)


def test_dense_and_structured_factors_saved_in_format_1_still_open():
    # Never write this file again either.
    saved = Path(__file__).parent / "format_1_dense_structured.pickle"
    for A, factor in pickle.loads(saved.read_bytes()):
        b = np.arange(len(A), dtype=float)
        assert_allclose(factor.solve(b), np.linalg.solve(A, b), atol=1e-12)
        assert_allclose(factor.chain().toarray(), A, atol=1e-12)
        assert factor.logdet().logabsdet == pytest.approx(np.linalg.slogdet(A).logabsdet)
