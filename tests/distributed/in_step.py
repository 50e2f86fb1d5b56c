"""A pytest plugin for runs under mpiexec: ranks meet after each check, and a failure never hangs.

To run the checks by hand:
mpiexec -n 3 python -m pytest --noconftest -p tests.distributed.in_step tests/distributed/check_*
"""

import sys
import time

from mpi4py import MPI

MEETING = MPI.COMM_WORLD.Dup()


def pytest_runtest_logreport(report):
    if report.failed:
        print(f"\nrank {MEETING.rank}, {report.nodeid}:\n{report.longreprtext}", file=sys.stderr)
    if report.when == "call":
        arrival, deadline = MEETING.Ibarrier(), time.monotonic() + 30
        while not arrival.Test():
            if report.failed and time.monotonic() > deadline:
                MEETING.Abort(1)
            time.sleep(0.001)
