"""A drop-in for `scipy.sparse.linalg`: its names, arguments and return values, on our solvers.

The names that are not imported from this package below are SciPy's own, passed through.

Examples
--------
>>> from krylov import compat as spla
>>> spla.cg([[2.0, 0.0], [0.0, 2.0]], [2.0, 4.0])
(array([1., 2.]), 0)
"""

from typing import TYPE_CHECKING, Any

from operators.runtime.exports import export_lazily

if TYPE_CHECKING:
    from scipy.sparse.linalg import *

    from krylov.compat.direct import (
        factorized,
        reverse_cuthill_mckee,
        splu,
        spsolve,
        spsolve_triangular,
    )
    from krylov.compat.eigen.lobpcg import lobpcg
    from krylov.compat.eigen.solvers import eigs, eigsh
    from krylov.compat.eigen.svds import svds
    from krylov.compat.functions import expm_multiply, funm_multiply_krylov
    from krylov.compat.incomplete import spilu
    from krylov.compat.installation import install, uninstall
    from krylov.compat.least_squares import lsmr, lsqr
    from krylov.compat.recurrences import bicg, bicgstab, cg, cgs, minres, qmr, tfqmr
    from krylov.compat.restarted import gcrotmk, gmres, lgmres

    def __getattr__(name: str) -> Any: ...


__all__ = export_lazily(__name__, explain=False)  # SciPy's errors stay
