import numpy as np
import pytest
import scipy.sparse as sp

from krylov import compat
from operators import gallery
from tests.precond.examples import distance, dominant

pytestmark = pytest.mark.usefixtures("route")


def test_the_attributes_describe_the_factors():
    A = dominant(dtype=complex)[np.random.default_rng(0).permutation(30)]
    lu = compat.spilu(A, drop_tol=0, fill_factor=30)
    assert distance((lu.L @ lu.U)[lu.perm_r][:, lu.perm_c], A) < 1e-14
    assert np.array_equal(lu.L.diagonal(), np.ones(30))
    assert lu.nnz == lu.L.nnz + lu.U.nnz
    for trans, B in (("N", A), ("T", A.T), ("H", A.conj().T)):
        assert distance(lu.solve(B.toarray(), trans), np.eye(30)) < 1e-13


def test_the_fill_cap_never_makes_the_factors_singular():
    A = gallery.poisson((10, 10))
    lu = compat.spilu(4 * A / A[0, 0] - 1.03 * sp.eye_array(100), fill_factor=2)
    assert lu.nnz - 100 <= 2 * A.nnz
    assert np.linalg.matrix_rank(lu.solve(np.eye(100))) == 100


def test_options_stand_for_the_arguments():
    A = gallery.poisson((10, 10))
    by_option = compat.spilu(A, options={"ILU_DropTol": 0.1, "ColPerm": "NATURAL"})
    assert by_option.nnz == compat.spilu(A, 0.1, permc_spec="NATURAL").nnz < compat.spilu(A).nnz


@pytest.mark.parametrize("rule", ["basic,area", b"basic, area", [b"basic", "area"], 9])
def test_drop_rules_are_accepted(rule):
    assert compat.spilu(2 * np.eye(2), drop_rule=rule).solve([2, 4j]).tolist() == [1, 2j]


def test_bad_input():
    with pytest.raises(RuntimeError, match="exactly singular; column 1 is zero"):
        compat.spilu([[1, 0], [1, 0]])
    with pytest.raises(ValueError, match="drop_rule must be one of"):
        compat.spilu(np.eye(2), drop_rule="best")
    with pytest.raises(ValueError, match="incompatible size"):
        compat.spilu(np.eye(2)).solve(np.ones(3))
