import os
import random
import signal
import threading
import time
from collections import Counter, namedtuple

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

import krylov
from operators.runtime.jit import kernel
from operators.runtime.threads import serial_blas

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="no timers or forks here")
Pair = namedtuple("Pair", "first second")


@pytest.fixture
def blas_counts():
    with serial_blas:
        pass  # loads SciPy's BLAS
    libraries = ThreadpoolController().select(user_api="blas")
    with libraries.limit(limits=2):
        yield lambda: [library["num_threads"] for library in libraries.info()]


@kernel
def boxed(x):
    return x.copy(), Pair(x, 1), x


def nested_holds():
    with serial_blas, serial_blas:
        pass


def factor(A=krylov.operators.gallery.poisson((30, 30))):  # noqa: B008
    krylov.decomp.cholesky(A).solve(np.ones(900))


@pytest.mark.timeout(method="thread")  # the other method needs the same timer
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # in finalizers
@pytest.mark.parametrize(
    ("call", "count"), [(nested_holds, 3000), (lambda: boxed(np.ones(3)), 3000), (factor, 300)]
)
def test_ctrl_c_is_a_keyboard_interrupt_and_leaves_blas_alone(blas_counts, call, count):
    call()
    before, seen, moments = blas_counts(), Counter(), random.Random(0)
    start = time.perf_counter()
    call()
    length = time.perf_counter() - start
    armed = []

    def interrupt(*_):
        if armed:  # a signal that another thread took can arrive after the timer was stopped
            armed.clear()
            raise KeyboardInterrupt

    handler = signal.signal(signal.SIGALRM, interrupt)
    try:
        for _ in range(count):
            try:
                armed.append(True)
                signal.setitimer(signal.ITIMER_REAL, moments.uniform(1e-6, 2e-5 + length))
                for _ in range(5):
                    call()
                armed.clear()
                signal.setitimer(signal.ITIMER_REAL, 0)
            except BaseException as error:
                seen[type(error)] += 1
                assert blas_counts() == before
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
    assert set(seen) == {KeyboardInterrupt}


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_child_forked_during_another_thread_s_hold_has_its_blas_threads(blas_counts):
    before, inside, done = blas_counts(), threading.Event(), threading.Event()

    @serial_blas
    def hold():
        inside.set()
        done.wait()

    holder = threading.Thread(target=hold)
    holder.start()
    inside.wait()
    if not (child := os.fork()):
        os._exit(blas_counts() != before)
    done.set()
    holder.join()
    assert os.waitpid(child, 0)[1] == 0
    assert blas_counts() == before
