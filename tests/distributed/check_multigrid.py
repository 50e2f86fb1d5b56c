"""Multigrid across ranks, judged by whole matrices and by the same method in one process."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov import precond, reorder
from krylov.operators import DistributedCSR, gallery
from operators.runtime.ranks import group_of
from precond.amg.finest import Finest
from precond.amg.structure.nodes import consecutive
from tests.distributed.problems import (
    COMM,
    LAST,
    RANK,
    SIZE,
    assert_close,
    assert_solves,
    mine,
    random,
    scattered,
    share,
    spread,
    whole,
)
from tests.precond.amg.test_structure import beam

GRID = gallery.poisson((60, 60))


def by_nodes(n, size):
    nodes = share(n // size)
    return slice(size * nodes.start, size * nodes.stop)


def assert_like_one_process(S, size=1, method=krylov.cg, **options):
    """The error is small after at most 30% more steps, and one for rounding."""
    S, rows = sp.csr_array(S), by_nodes(S.shape[0], size)
    b = S @ random(S.shape[0], S.dtype)
    serial = method(S, b, M=precond.amg(S, **options), rtol=1e-9)
    A = DistributedCSR(S[rows], COMM)
    M = precond.amg(A, **{k: v[rows] if np.ndim(v) else v for k, v in options.items()})
    result = method(A, b[rows], M=M, rtol=1e-9, maxiter=200)
    assert_solves(S, result, b, 1e-9)
    assert result.iterations <= 1.3 * serial.iterations + 1
    return M, whole(result.x)


def partitioned(S, size=1, *arrays):
    parts = reorder.partition(S[::size, ::size], 2 * SIZE)
    order = np.argsort(np.repeat(parts, size), kind="stable")
    return S[order][:, order], *(array[order] for array in arrays)


def test_products_and_adjoints_of_spread_rows():
    def rows_of(S):
        A = spread(S)
        system, unit = Finest(A).normalized(consecutive(A.shape[0], 1), False)
        return system.A.with_data(system.A.data * unit)

    S, T = scattered((30, 30)), sp.csr_array(sp.eye_array(30, k=7) + 2 * sp.eye_array(30, k=-11))
    product = rows_of(S).adjoint().times(rows_of(T).times(rows_of(S)))
    assert_close(whole(product @ mine(np.eye(30))), (S.T @ T @ S).toarray())


SIGNS = sp.diags_array(np.sign(random(3600)))
SCALAR = {
    "grid": lambda: GRID,
    "negated": lambda: -GRID,
    "signs": lambda: SIGNS @ GRID @ SIGNS,
    "jumps": lambda: gallery.poisson((60, 60), contrast=1e4),
    "mesh": lambda: partitioned(gallery.unstructured_poisson(4000))[0],
    "quadratic": lambda: partitioned(beam("P2", False)[0])[0],
    "disconnected": lambda: sp.block_diag([GRID, sp.eye_array(3000), gallery.poisson((30, 30))]),
    "tiny": lambda: gallery.poisson((3,)),
}


@pytest.mark.parametrize("name", SCALAR)
def test_scalar_problems(name):
    M, x = assert_like_one_process(SCALAR[name]())
    assert_close(x, random(len(x)), 1e-4)
    assert ("high order" in repr(M)) == (name == "quadratic")


def test_a_singular_problem_in_two_parts():
    S = sp.block_diag([gallery.poisson((n, n), boundary="neumann") for n in (50, 20)])
    error = assert_like_one_process(S)[1] - random(2900)
    assert max(np.ptp(error[:2500]), np.ptp(error[2500:])) < 1e-5


@pytest.mark.parametrize("hint", ["near_null_space", "coordinates", None])
def test_elasticity(hint):
    S, modes, _ = gallery.elasticity((80, 12))
    points = np.repeat(np.indices((80, 12)).reshape(2, -1).T, 2, axis=0)
    options = {hint: modes if hint == "near_null_space" else points} if hint else {}
    M, x = assert_like_one_process(S, 2, **options)
    assert "blocks of 2" in repr(M)
    assert_close(x, random(len(x)), 1e-3)


def test_convection_and_the_adjoint():
    S = gallery.convection_diffusion((50, 50), peclet=4, scheme="central")
    M, _ = assert_like_one_process(S, method=krylov.gmres)
    x, y = random((2, 2500))
    assert y @ whole(M @ mine(x)) == pytest.approx(whole(M.H @ mine(y)) @ x, rel=1e-10)


def test_a_cycle_is_symmetric_and_definite():
    S = gallery.poisson((14, 14))
    M = whole(precond.amg(spread(S), coarse_size=8, cycle="W", sweeps=2) @ mine(np.eye(196)))
    assert_close(M, M.T)
    values = np.linalg.eigvals(M @ S.toarray()).real
    assert 0.5 < values.min() < values.max() < 1 + 1e-10


def test_levels_shrink_onto_one_rank_and_all_print_the_same():
    M = precond.amg(spread(GRID))
    assert M.levels[0][:2] == (3600, GRID.nnz)
    assert len(set(group_of(COMM).allgather(str(M).split("\n", 1)[1]))) == 1
    assert str(M).endswith("dense inverse on 1 rank")
    x = M @ mine(np.ones(3600))  # the first cycle plans the messages
    before = group_of(COMM).traffic.copy()
    M._apply(x, np.empty_like(x))
    assert set(group_of(COMM).traffic - before) <= {"messages", "bytes"}


def test_update():
    M, x = precond.amg(spread(GRID)), mine(random(3600))
    first, labels = whole(M @ x), M._plan.parts[0]
    assert_close(whole(M.update(spread(4 * GRID)) @ x), first / 4)
    assert M._plan.parts[0] is labels
    link = sp.coo_array(([1.0, -1, -1, 1], ([3590, 3590, 3599, 3599], [3590, 3599] * 2)))
    changed = spread(GRID + link)  # on the last rank alone
    assert_close(whole(M.update(changed) @ x), whole(precond.amg(changed) @ x))


BAD = {
    "does not divide": lambda n: {"block_size": 7},
    "same on all ranks": lambda n: {"near_null_space": np.ones((n, 1 + LAST))},
    "not finite": lambda n: {"near_null_space": np.full(n, np.nan if LAST else 1)},
    "all zero": lambda n: {"near_null_space": np.zeros(n)},
    "coordinates has shape": lambda n: {"coordinates": np.ones((n + LAST, 2))},
    "in one process": lambda n: {"method": "classical"},
    "sweeps must be the same": lambda n: {"sweeps": 1 + RANK},
}


@pytest.mark.parametrize("message", [m for m in BAD if SIZE > 1 or "same" not in m])
def test_an_error_on_one_rank_is_raised_on_all(message):
    A = spread(GRID)
    with pytest.raises(ValueError, match=message):
        precond.amg(A, **BAD[message](A.shape[0]))
    assert_close(whole(A @ mine(np.ones(3600))), GRID @ np.ones(3600))


@pytest.mark.parametrize("solver", [krylov.lobpcg, krylov.eigsh])
@pytest.mark.parametrize("shift", [0, 0.02], ids=["definite", "indefinite"])
def test_eigensolvers_take_it_for_the_lowest_modes(solver, shift):
    waves = 2 - 2 * np.cos(np.pi * np.arange(1, 4) / 47)
    S = gallery.poisson((46, 46)) - shift * sp.eye_array(46**2)
    pairs = solver(spread(S), 3, which="SA")
    assert_close(pairs.values, np.sort(np.add.outer(waves, waves), None)[:3] - shift, 1e-8)
    assert shift or pairs.iterations < 30
