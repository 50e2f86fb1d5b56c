import functools
import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyamg
import pytest
import scipy.sparse.linalg as spla
from scipy.sparse.linalg import splu as imported_before

from krylov import compat, decomp, precond
from krylov.compat.factors import LU
from krylov.compat.installation import SOLVERS
from operators import gallery

A, B = gallery.poisson((8, 8)).tocsc(), np.ones(64)


def calls(installed):
    return {name: usage.calls for name, usage in installed.usage.items()}


def test_every_reference_is_reached_and_given_back():
    class Client:
        factor = staticmethod(spla.splu)

    held = [imported_before, Client.factor, functools.partial(spla.splu)]
    with compat.install():
        from scipy.sparse.linalg import splu as imported_after

        held.append(imported_after)
        assert {type(factor(A)) for factor in held} == {LU}
        with ThreadPoolExecutor(1) as pool:
            assert type(pool.submit(imported_before, A).result()) is LU
    assert {type(factor(A)) for factor in held} == {spla.SuperLU}


def test_all_our_solvers_are_installed_and_look_as_before():
    ours = {n for n in spla.__all__ if getattr(compat, n) is not getattr(spla, n)}
    assert ours == set(SOLVERS)
    before = {name: inspect.signature(getattr(spla, name)) for name in SOLVERS}
    with compat.install():
        assert before == {name: inspect.signature(getattr(spla, name)) for name in SOLVERS}
        assert pickle.loads(pickle.dumps(spla.cg)) is spla.cg


def test_a_block_undoes_only_its_own_install():
    with pytest.raises(KeyError), compat.install() as outer:
        spla.cg(A, B)
        with compat.install() as inner:
            spla.cg(A, B)
        spla.cg(A, B)
        raise KeyError
    spla.cg(A, B)
    compat.uninstall()
    assert calls(outer) == {"cg": 3} and calls(inner) == {"cg": 2}


@pytest.mark.usefixtures("route")
def test_our_own_use_of_scipy_stays_scipy_s():
    with compat.install() as installed:
        spla.svds(A, 2, maxiter=500), spla.eigsh(A, 2, sigma=0, maxiter=500), spla.factorized(A)
        decomp.lu(A, method="superlu"), precond.amg(A, method="classical", coarse_size=10)
    assert calls(installed) == {"svds": 1, "eigsh": 1, "factorized": 1}


def test_clients_and_products_inside_a_solve_are_reached():
    with compat.install() as installed:
        pyamg.ruge_stuben_solver(A.tocsr(), coarse_solver="splu").solve(B)
        M = spla.LinearOperator(A.shape, lambda x: spla.spsolve(A, x), dtype=float)
        assert spla.cg(A, B, M=M)[1] == 0
    assert calls(installed) == {"splu": 1, "cg": 1, "spsolve": 1}
