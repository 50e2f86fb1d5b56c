"""Which solver for 3-D diffusion with rough coefficients? With a path, it saves the picture.

python examples/convergence_study.py docs/pictures/convergence.png
"""

import sys
from functools import partial

import numpy as np
import scipy.sparse.linalg

import krylov

side = 64 if len(sys.argv) > 1 else 24
A = krylov.operators.gallery.poisson((side, side, side), contrast=100.0)
b = np.ones(A.shape[0])

study = krylov.compare(
    {"Diffusion in 3-D": A},
    {"Diffusion in 3-D": b},
    methods={"cg": "cg", "SciPy's cg": partial(scipy.sparse.linalg.cg, M=None)},
    preconditioners=[None, "jacobi", "ic", "amg"],
    budget=30,
)
print(study)
assert all(run.converged and run.residual <= 1e-8 for run in study.runs)

if len(sys.argv) > 1:
    study.plot(against=["iterations", "time"]).savefig(sys.argv[1], dpi=100)
