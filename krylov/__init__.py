"""Fast sparse linear solvers and eigensolvers that verify their answers."""

import sys
from typing import TYPE_CHECKING

from krylov.shadowing import SIBLINGS  # isort: skip  (it checks the imports that follow)

import decomp
import operators
import precond
import reorder
from operators.exports import export_lazily

if TYPE_CHECKING:
    from krylov import compat
    from krylov.auto.inverse import inverse
    from krylov.auto.route import Attempt
    from krylov.auto.solver import Solver, solve
    from krylov.eigen import *
    from krylov.linear import *
    from krylov.reason import Reason
    from krylov.study import *
    from operators.convert import as_operator
    from operators.errors import AccuracyWarning, ConvergenceWarning
    from operators.files import read_matrix, read_vector, write_matrix, write_vector

__version__ = "0.1.0"
__all__ = [*export_lazily(__name__), *SIBLINGS]

sys.modules.update({f"krylov.{name}": sys.modules[name] for name in SIBLINGS})
