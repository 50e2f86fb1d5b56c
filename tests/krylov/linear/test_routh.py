"""The examples of Routh (2016), sections 5.4.4 and 5.5.12."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.linalg import norm

import krylov
from krylov.operators import Band, Chain, Inverse, Triangular
from tests.krylov.linear.problems import attempt, iterates, random, relative_residual, solve

TOLERANCE = 100 * np.finfo(float).eps
BAND = sp.diags_array([1.0, 1, -1, 3, 1, -1], offsets=range(-3, 3), shape=(1000, 1000))


def indefinite():
    values = np.r_[-100:-1, -0.01, 0.01, 2:101]
    Q = np.linalg.qr(random((200, 200))).Q
    return (Q * values) @ Q.T, random(200, seed=1)


def typical_steps(name, A, b, **options):
    """A median, since the last bit of b can move one count by as much as a half."""
    nudged = (b * (1 + 1e-15 * random(len(b), seed=seed)) for seed in range(41))
    results = [attempt(name, A, c, **options) for c in nudged]
    assert all(result.converged for result in results)
    return np.median([result.iterations for result in results])


def test_each_hermitian_method_lowers_its_own_measure_and_ends_in_n_steps():
    G, b = random((8, 8)), random(8, seed=1)
    A = G @ G.T + np.eye(8)
    for name, weight in {"cg": np.linalg.cholesky(A).T, "cr": A, "ce": np.eye(8)}.items():
        errors = [norm(weight @ (np.linalg.solve(A, b) - x)) for x, _ in iterates(name, A, b, 8)]
        assert errors == sorted(errors, reverse=True)
        assert errors[-1] < 1e-8 < errors[-2]


def test_rounding_takes_an_indefinite_system_past_n_steps():
    """The book's ce does not converge here; in the stable form of SYMMLQ it does."""
    A, b = indefinite()
    options = {"x0": np.ones(200), "rtol": 1e-10}
    steps = {name: typical_steps(name, A, b, **options) for name in ("cr", "ce")}
    steps["cg"] = typical_steps("cg", A, b, indefinite=True, **options)
    assert all(200 < count < 700 for count in steps.values())
    assert abs(steps["cg"] - steps["cr"]) < 0.1 * steps["cg"]


def test_few_distinct_eigenvalues_matter_more_than_the_condition_number():
    A, b = indefinite()
    A = np.triu(np.tril(A, 10), -10)
    plain = [typical_steps("cr", form(A), b) for form in (Band, sp.csr_array)]
    assert abs(plain[0] - plain[1]) <= 0.05 * plain[0]
    values, V = np.linalg.eigh(A)
    for changed, most in ((0, 2), (10, 20)):
        values[:changed] = random(changed)
        half = (V / np.sqrt(abs(values))).T
        for name in ("cr", "minres"):
            assert solve(name, A, b, M=(half, half.T)).iterations <= most


def test_on_a_small_dense_matrix_only_the_truncated_methods_fail_to_end():
    A, b = random((8, 8)), np.ones(8)
    for name in ("fom", "gmres", "gmerr", "bicg", "qmr", "qme", "bicgstab", "cgs"):
        assert solve(name, A, b, rtol=1e-6).iterations <= 9
    assert krylov.tfqmr(A, b, rtol=1e-6).iterations <= 18
    for name in ("diom", "dqgmres", "dqgmerr"):
        assert not attempt(name, A, b, truncation=3, maxiter=50).converged
        assert solve(name, A, b, truncation=8).iterations == 8


@pytest.mark.parametrize(("name", "per_iteration"), [("bicgstab", 1), ("tfqmr", 2)])
def test_the_band_example(name, per_iteration):
    b = np.ones(1000)
    result = solve(name, BAND.tocsr(), b, rtol=TOLERANCE)
    assert relative_residual(BAND, result.x, b) <= TOLERANCE
    assert 26 <= typical_steps(name, BAND.tocsr(), b, rtol=TOLERANCE) / per_iteration <= 36
    order, *factors = scipy.linalg.lu(BAND.toarray(), p_indices=True)
    assert (order == np.arange(1000)).all()
    L, U = (Triangular(Band(F), lower=lower) for F, lower in zip(factors, (1, 0), strict=True))
    for M in (Chain(Inverse(U), Inverse(L)), (Inverse(L), Inverse(U))):
        assert solve(name, BAND.tocsr(), b, rtol=TOLERANCE, M=M).iterations == 1
