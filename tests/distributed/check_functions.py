import numpy as np
import pytest
import scipy.linalg as la

import krylov
from tests.distributed.problems import (
    assert_close,
    definite,
    mine,
    random,
    spread,
    unsymmetric,
    whole,
)

BOTH = pytest.mark.parametrize("S", [definite(), unsymmetric()], ids=["hermitian", "general"])


@BOTH
@pytest.mark.parametrize("method", ["polynomial", "shift-invert"])
def test_exponentials_and_phi_functions(S, method):
    b, f, E = random(81), random(81, seed=1), la.expm(-2 * S.toarray())
    result = krylov.expm_multiply(spread(S), mine(b), -2, method=method, rtol=1e-7)
    assert_close(whole(result.x), E @ b, 1e-7)
    result = krylov.phi_multiply(spread(S), [mine(b), mine(f)], -2, method=method, rtol=1e-7)
    assert_close(whole(result.x), E @ b + la.solve(S.toarray(), E @ f - f), 1e-7)


@BOTH
def test_roots_and_shifted_systems(S):
    b = random(81)
    assert_close(
        whole(krylov.funm_multiply("sqrt", spread(S), mine(b)).x), la.sqrtm(S.toarray()) @ b, 1e-8
    )
    for shift, x in enumerate(krylov.solve_shifted(spread(S), mine(b), [0, 1]).x):
        assert_close(whole(x), la.solve(S.toarray() + shift * np.eye(81), b), 1e-6)


def test_a_log_determinant():
    estimate = krylov.logdet(spread(definite()), samples=10)
    assert (
        abs(estimate.value - np.linalg.slogdet(definite().toarray())[1])
        < 5 * estimate.standard_error
    )
