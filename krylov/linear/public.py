"""The list of the iterative linear solvers.

Editors and type checkers cannot follow `linear_solver`, and read public.pyi in place of this file.
After adding a solver or changing its options, run ``python tools/write_stub.py`` to renew it.
"""

from typing import TYPE_CHECKING

from operators.runtime.exports import export_lazily

if TYPE_CHECKING:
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
    from krylov.linear.stationary.chebyshev import chebyshev
    from krylov.linear.stationary.gauss_seidel import gauss_seidel
    from krylov.linear.stationary.jacobi import jacobi
    from krylov.linear.stationary.richardson import richardson
    from krylov.linear.stationary.sor import sor
    from krylov.linear.stationary.ssor import ssor
    from krylov.linear.stationary.uzawa import uzawa

__all__ = export_lazily(__name__)
