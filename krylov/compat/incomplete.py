"""SciPy's incomplete LU factorization, with its arguments, return values and errors."""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from krylov.compat.direct import LU, SuperLUOptions, _ordering, _singular_factor, _square
from operators.core.checks import require_choice
from operators.errors import SingularMatrixError
from operators.forms.csr import CSR
from operators.types import MatrixLike
from precond.entries import row_numbers
from precond.incomplete.factorization import IncompleteFactorization
from precond.incomplete.lu import ilut

DropRule = str | bytes | int | list[str] | tuple[str, ...] | None

_RULES = ("basic", "prows", "column", "area", "secondary", "dynamic", "interp")


class _Solver:
    """An incomplete factorization, with the `solve` that `LU` asks of a complete one."""

    def __init__(self, M: IncompleteFactorization) -> None:
        self._M = M

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._M, name)

    def solve(self, b: np.ndarray, trans: str = "N") -> np.ndarray:
        require_choice(trans, ("N", "T", "H"), "trans")
        M = self._M if trans == "N" else getattr(self._M, trans)
        return M.matvec(b)


def _check_rules(drop_rule: DropRule) -> None:
    for rule in drop_rule if isinstance(drop_rule, list | tuple) else [drop_rule]:
        text = rule.decode() if isinstance(rule, bytes) else rule
        for name in re.findall(r"[^,\s]+", text) if isinstance(text, str) else ():
            require_choice(name.lower().removeprefix("drop_"), _RULES, "drop_rule")


def _require_no_empty_line(A: CSR) -> None:
    for kind, lines in (("row", row_numbers(A)), ("column", A.indices)):
        empty = np.flatnonzero(np.bincount(lines[A.data != 0], minlength=A.shape[0]) == 0)
        if empty.size:
            raise _singular_factor(SingularMatrixError(f"{kind} {empty[0]} is zero", int(empty[0])))


def spilu(
    A: MatrixLike,
    drop_tol: float | None = None,
    fill_factor: float | None = None,
    drop_rule: DropRule = None,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: SuperLUOptions | None = None,
) -> LU:
    """An incomplete LU factorization, as `scipy.sparse.linalg.spilu` returns.

    This is `precond.ilut`, in at most `fill_factor` (10) times the memory of `A`. It calls a
    matrix singular only if a whole row or column is zero. `drop_rule`, `relax` and `panel_size`
    have no effect, and of `options` only those count that stand for another argument.

    Examples
    --------
    >>> from krylov import compat
    >>> compat.spilu([[2, 1], [0, 4]]).solve([3, 4])
    array([1., 1.])
    """
    matrix = _square(A)
    given: dict[str, Any] = {
        "ILU_DropTol": drop_tol,
        "ILU_FillFactor": fill_factor,
        "DiagPivotThresh": diag_pivot_thresh,
        "ColPerm": permc_spec,
    } | (options or {})
    _check_rules(drop_rule)
    _require_no_empty_line(matrix)
    natural, threshold = _ordering(given["ColPerm"]) == "natural", given["DiagPivotThresh"]
    M = ilut(
        matrix,
        drop_tol=1e-4 if given["ILU_DropTol"] is None else given["ILU_DropTol"],
        fill_factor=10 if given["ILU_FillFactor"] is None else given["ILU_FillFactor"],
        ordering="natural" if natural else "amd",
        # Pivoting swaps columns, which the natural order forbids; matching moves only rows.
        pivot_threshold=0 if natural else 0.1 if threshold is None else threshold,
        matching=False if threshold == 0 and matrix.diagonal().all() else None,
    )
    solver: Any = _Solver(M)
    return LU(solver, sp.csc_matrix if sp.isspmatrix(A) else sp.csc_array)
