"""Fast sparse linear solvers and eigensolvers that verify their answers."""

import sys
from typing import TYPE_CHECKING

from krylov.shadowing import SIBLINGS  # isort: skip  (it checks the imports that follow)

import decomp
import operators
import precond
import reorder
from operators.runtime.exports import export_lazily

if TYPE_CHECKING:
    from krylov import compat
    from krylov.auto.inverse import inverse
    from krylov.auto.solve import solve
    from krylov.auto.solver import Solver
    from krylov.eigen.core.result import EigenResult, EigenStep
    from krylov.eigen.processes.arnoldi import Arnoldi
    from krylov.eigen.processes.golub_kahan import GolubKahan
    from krylov.eigen.processes.lanczos import Lanczos
    from krylov.eigen.processes.two_sided import TwoSidedLanczos
    from krylov.eigen.solvers.eigs import eigs
    from krylov.eigen.solvers.eigsh import eigsh
    from krylov.eigen.solvers.eigsh_interval import eigsh_interval
    from krylov.eigen.solvers.iteration import (
        inverse_iteration,
        power_iteration,
        subspace_iteration,
    )
    from krylov.eigen.solvers.jacobi_davidson import jacobi_davidson
    from krylov.eigen.solvers.lobpcg import lobpcg
    from krylov.eigen.solvers.polyeig import polyeig
    from krylov.eigen.solvers.svds import svds
    from krylov.eigen.transforms.shift_invert import Buckling, Cayley, ShiftInvert
    from krylov.functions.exponential import Exponential, expm_multiply, phi_multiply
    from krylov.functions.funm import funm_multiply
    from krylov.functions.result import FunctionResult, TraceEstimate
    from krylov.functions.shifted import solve_shifted
    from krylov.functions.traces import funm_trace, logdet, spectral_density
    from krylov.linear.monitor import Step
    from krylov.linear.public import *
    from krylov.linear.recycling import RecycledSpace
    from krylov.linear.result import Attempt, Result
    from krylov.reason import Reason
    from krylov.study.comparison import compare
    from krylov.study.run import Run
    from krylov.study.study import Study
    from operators.errors import AccuracyWarning, ConvergenceWarning
    from operators.files import read_matrix, read_vector, write_matrix, write_vector
    from operators.forms.convert import as_operator

__version__ = "0.1.0"
__all__ = [*export_lazily(__name__), *SIBLINGS]

sys.modules.update({f"krylov.{name}": sys.modules[name] for name in SIBLINGS})
