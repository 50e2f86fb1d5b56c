"""Compiling, threads, ranks and the machine's limits."""

from operators.runtime.machine.cores import join_threadpoolctl

join_threadpoolctl()  # now, since a limit may be set before the first kernel is loaded
