"""Solve a real finite-element system and a large model problem, timed beside SciPy."""

import timeit
from typing import Any

import numpy as np
import pyamg
import scipy.sparse.linalg

import krylov


def race(name: str, A: Any) -> None:
    b = np.ones(A.shape[0])
    result = krylov.cg(A, b, rtol=1e-8)  # the first call also compiles the kernels
    ours = min(timeit.repeat(lambda: krylov.cg(A, b, rtol=1e-8), number=1, repeat=3))
    theirs = min(timeit.repeat(lambda: scipy.sparse.linalg.cg(A, b, rtol=1e-8), number=1, repeat=3))
    print(f"{name}, n = {A.shape[0]:,}\n  {result}")
    print(f"  Krylov {ours * 1e3:.1f} ms, SciPy {theirs * 1e3:.1f} ms: {theirs / ours:.1f}x")


galerkin = pyamg.gallery.load_example("local_disc_galerkin_diffusion")["A"].tocsr()
race("Discontinuous Galerkin diffusion, from PyAMG's examples", galerkin)
race("3-D diffusion", krylov.operators.gallery.poisson((60, 60, 60), contrast=10))
