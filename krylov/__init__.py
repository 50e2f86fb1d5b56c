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
    from krylov.auto.route import Attempt
    from krylov.auto.solver import Solver, solve
    from krylov.eigen.core.result import EigenResult, EigenStep
    from krylov.eigen.processes.arnoldi import Arnoldi
    from krylov.eigen.processes.golub_kahan import GolubKahan
    from krylov.eigen.processes.lanczos import Lanczos
    from krylov.eigen.processes.two_sided import TwoSidedLanczos
    from krylov.eigen.solvers.davidson import jacobi_davidson
    from krylov.eigen.solvers.eigs import eigs
    from krylov.eigen.solvers.eigsh import eigsh
    from krylov.eigen.solvers.interval import eigsh_interval
    from krylov.eigen.solvers.iteration import (
        inverse_iteration,
        power_iteration,
        subspace_iteration,
    )
    from krylov.eigen.solvers.lobpcg import lobpcg
    from krylov.eigen.solvers.polynomial import polyeig
    from krylov.eigen.solvers.svds import svds
    from krylov.eigen.transforms.shift_invert import Buckling, Cayley, ShiftInvert
    from krylov.linear.arnoldi.diom import diom
    from krylov.linear.arnoldi.dqgmerr import dqgmerr
    from krylov.linear.arnoldi.dqgmres import dqgmres
    from krylov.linear.arnoldi.fgmres import fgmres
    from krylov.linear.arnoldi.fom import fom
    from krylov.linear.arnoldi.gcrodr import gcrodr
    from krylov.linear.arnoldi.gcrotmk import gcrotmk
    from krylov.linear.arnoldi.gmerr import gmerr
    from krylov.linear.arnoldi.gmres import gmres
    from krylov.linear.arnoldi.lgmres import lgmres
    from krylov.linear.biorthogonal.bicg import bicg
    from krylov.linear.biorthogonal.bicgstab import bicgstab
    from krylov.linear.biorthogonal.bicgstabl import bicgstabl
    from krylov.linear.biorthogonal.cgs import cgs
    from krylov.linear.biorthogonal.idrs import idrs
    from krylov.linear.biorthogonal.qme import qme
    from krylov.linear.biorthogonal.qmr import qmr
    from krylov.linear.biorthogonal.tfqmr import tfqmr
    from krylov.linear.hermitian.ce import ce
    from krylov.linear.hermitian.cg import cg
    from krylov.linear.hermitian.cr import cr
    from krylov.linear.hermitian.deflated_cg import deflated_cg
    from krylov.linear.hermitian.minres import minres
    from krylov.linear.hermitian.pipelined_cg import pipelined_cg
    from krylov.linear.hermitian.symmlq import symmlq
    from krylov.linear.least_squares.cgls import cgls
    from krylov.linear.least_squares.cgne import cgne
    from krylov.linear.least_squares.column_kaczmarz import column_kaczmarz
    from krylov.linear.least_squares.kaczmarz import kaczmarz
    from krylov.linear.least_squares.lsmr import lsmr
    from krylov.linear.least_squares.lsqr import lsqr
    from krylov.linear.monitor import Step
    from krylov.linear.recycling import RecycledSpace
    from krylov.linear.result import Result
    from krylov.linear.stationary.chebyshev import chebyshev
    from krylov.linear.stationary.gauss_seidel import gauss_seidel
    from krylov.linear.stationary.jacobi import jacobi
    from krylov.linear.stationary.richardson import richardson
    from krylov.linear.stationary.sor import sor
    from krylov.linear.stationary.ssor import ssor
    from krylov.linear.stationary.uzawa import uzawa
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
