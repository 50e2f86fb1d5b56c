"""Schwarz methods, Schur complements and saddle points, against their dense formulas."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import krylov
from krylov import operators, precond
from operators import gallery
from tests.precond.examples import distance, dominant

inv = np.linalg.inv


@pytest.mark.parametrize("overlap", [0, 1, 2])
@pytest.mark.parametrize("restricted", [False, True])
def test_schwarz_matches_the_definition(overlap, restricted):
    A, owners = gallery.convection_diffusion((6, 6)).toarray(), np.arange(36) % 6 // 2 * 10
    expected = np.zeros((36, 36))
    for part in np.unique(owners):
        inside = np.linalg.matrix_power(A != 0, overlap) @ (owners == part)
        local = np.zeros((36, 36))
        local[np.ix_(inside, inside)] = inv(A[np.ix_(inside, inside)])
        expected += local * (owners == part)[:, None] if restricted else local
    M = precond.schwarz(A, owners, overlap=overlap, restricted=restricted)
    assert distance(M, expected) < 1e-13


def test_the_coarse_level_bounds_the_iterations():
    def iterations(side, coarse):
        A, cells = gallery.poisson((side, side)), np.arange(side) // 4
        M = precond.schwarz(A, (cells[:, None] * side + cells).ravel(), coarse=coarse)
        return krylov.cg(A, np.cos(np.arange(side**2)), M=M).iterations

    assert iterations(96, True) <= 1.2 * iterations(32, True)
    assert iterations(96, False) > 2 * iterations(96, True)


def test_the_coarse_level_is_exact_on_the_near_null_space():
    A, modes = gallery.elasticity((8, 8))[:2]
    M = precond.schwarz(A, 5, near_null_space=np.column_stack([modes, modes[:, 0]]))
    assert distance(M @ (A @ modes), modes) < 1e-11
    assert "15 coarse unknowns" in repr(M)


def test_a_singular_subdomain_is_reported():
    M = precond.schwarz([[0, 1], [1, 0]], [0, 1], overlap=0)
    assert "subdomains shifted" in repr(M)
    assert np.linalg.matrix_rank(M.toarray()) == 2


def test_schur_complement_matches_the_definition():
    A, kept = dominant(dtype=complex), [20, 3, 7]
    S, b = precond.SchurComplement(A, kept), np.cos(np.arange(60)).reshape(30, 2)
    expected = inv(inv(A.toarray())[np.ix_(kept, kept)])
    assert distance(S, expected) < 1e-13
    assert distance(S.H, expected.conj().T) < 1e-13
    assert distance(A @ S.expand(np.linalg.solve(expected, S.reduce(b)), b), b) < 1e-13
    assert distance(S.update(3 * A), 3 * expected) < 1e-13


def test_the_interface_separates_the_parts():
    A, owners = gallery.poisson((9, 9)), np.arange(81) // 27
    S = precond.SchurComplement(A, parts=owners)
    rows, columns = A[S.interior][:, S.interior].nonzero()
    assert np.array_equal(owners[S.interior][rows], owners[S.interior][columns])
    assert len(S.interface) == 18


def test_a_singular_interior_is_refused():
    S = precond.SchurComplement([[1, 1], [1, 3]], [1])
    with pytest.raises(operators.SingularMatrixError, match="interior block is singular"):
        S.update([[0, 1], [1, 3]])
    assert S @ [1] == 2


def saddle(dtype=float):
    K = dominant(12, dtype=dtype, hermitian=True).toarray()
    B = np.random.default_rng(0).standard_normal((4, 12)).astype(dtype)
    return np.block([[K, B.T], [B, np.zeros((4, 4))]]), K, B


def test_block_preconditioners_match_the_definition():
    A, K, B = saddle(complex)
    A[12:, 12:] = -np.eye(4)
    S = np.eye(4) + B / K.diagonal() @ B.T
    assert distance(precond.block_diagonal(A), inv(scipy.linalg.block_diag(K, S))) < 1e-13
    expected = inv(np.block([[K, B.T], [0 * B, -S]]))
    M = precond.block_triangular(2 * A, 12).update(A)
    assert distance(M, expected) < 1e-13
    assert distance(M.H, expected.conj().T) < 1e-13
    assert distance(M.rmatvec(np.ones(16)), expected.conj().sum(axis=0)) < 1e-13


def test_the_blocks_are_found_in_any_order():
    A, order = saddle()[0], np.ix_(*[np.random.default_rng(1).permutation(16)] * 2)
    expected = precond.block_triangular(A).toarray()[order]
    assert distance(precond.block_triangular(A[order]), expected) < 1e-13


@pytest.mark.parametrize(
    ("make", "steps"), [(precond.block_diagonal, 3), (precond.block_triangular, 2)]
)
def test_exact_blocks_give_a_fixed_count_even_without_entries(make, steps):
    _, K, B = saddle()
    A = operators.Block([[operators.as_operator(K.dot, shape=K.shape), B.T], [B, None]])
    M = make(A, primal=inv(K), schur=inv(B @ inv(K) @ B.T))
    assert krylov.gmres(A, np.ones(16), M=M).iterations == steps


def test_stokes_flow_with_a_floating_pressure():
    B = gallery.graph_laplacian(40)
    A = sp.block_array([[gallery.poisson((40,)) + sp.eye_array(40), B], [B, None]])
    M = precond.block_triangular(A, primal=precond.ic)
    assert "Schur complement shifted" in repr(M)
    assert krylov.gmres(A, A @ np.cos(np.arange(80)), M=M).converged


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (precond.schwarz, {"parts": 0}, "parts must be at least 1"),
        (precond.schwarz, {"parts": [0, 1]}, "2 entries, but A has 3 rows"),
        (precond.schwarz, {"near_null_space": np.zeros(3)}, "no column that is not zero"),
        (precond.SchurComplement, {"interface": [1, 1]}, "more than once"),
        (precond.SchurComplement, {"interface": [3]}, "out of range"),
        (precond.SchurComplement, {"interface": [True]}, "mask of shape"),
        (precond.block_diagonal, {}, "pass split"),
        (precond.block_diagonal, {"split": 3}, "in each block"),
        (precond.block_triangular, {"split": 1, "schur": np.eye(3)}, "schur has shape"),
    ],
)
def test_bad_settings_are_named(make, settings, message):
    with pytest.raises(ValueError, match=message):
        make(np.eye(3), **settings)
