import signal
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import decomp
from decomp.sparse import supervision
from decomp.sparse.fronts.multifrontal import Multifrontal
from tests.decomp.sparse.problems import laplacian


@pytest.mark.parametrize("kind", ["cholesky", "ldl", "lu", "qr"])
def test_progress_is_shown_and_changes_nothing(kind, capsys):
    A, b, factor = laplacian(11, 11, 11), np.ones(1331), getattr(decomp, kind)
    x = factor(A).solve(b)
    assert capsys.readouterr().err == ""
    assert_array_equal(factor(A, progress=True).solve(b), x)
    assert f"{kind} 100%" in capsys.readouterr().err
    assert factor(sp.csr_array((0, 0)), progress=True).shape == (0, 0)
    assert_allclose(factor(np.eye(2), progress=True).solve([1, 2]), [1, 2])


def test_ctrl_c_stops_the_fronts_frees_them_and_keeps_the_old_factors(monkeypatch):
    A, b, shares = laplacian(24, 24, 24), np.ones(24**3), []
    factor = decomp.cholesky(A)
    x, rest = factor.solve(b), Multifrontal._factor_the_rest
    cancelled, ended = threading.Event(), threading.Event()
    cancel, run = Multifrontal.cancel, Multifrontal.run

    def interrupted(self):
        signal.raise_signal(signal.SIGINT)
        cancelled.wait(60)
        rest(self)
        shares.append(self.share_done())

    monkeypatch.setattr(supervision, "_LONG", 0)
    monkeypatch.setattr(Multifrontal, "_factor_the_rest", interrupted)
    monkeypatch.setattr(Multifrontal, "cancel", lambda self: (cancel(self), cancelled.set()))
    monkeypatch.setattr(Multifrontal, "run", lambda self: (run(self), ended.set()))
    tracemalloc.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            factor.refactor(2 * A)
        assert ended.wait(60)
        blocks = tracemalloc.take_snapshot().filter_traces([tracemalloc.DomainFilter(True, 0)])
    finally:
        tracemalloc.stop()
    assert shares[0] < 1
    assert max(trace.size for trace in blocks.traces) < 1e5
    assert_array_equal(factor.solve(b), x)


def test_an_error_in_the_worker_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(Multifrontal, "_factor_the_rest", lambda self: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        decomp.ldl(laplacian(5, 5), progress=True)
