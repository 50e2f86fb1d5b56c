"""Compiling, threads, ranks and the machine's limits."""
