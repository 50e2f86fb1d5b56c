"""The tests that other libraries ship, run on our solvers."""
