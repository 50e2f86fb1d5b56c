"""SciPy's incomplete LU factorization, with its arguments, return values and errors."""

import re

import numpy as np

from krylov.compat.direct import SuperLUOptions, container_for
from krylov.compat.factoring import ordering_for, square
from krylov.compat.factors import LU, _Solver, doubts_held
from krylov.compat.superlu import Compressed, SingularFactorError, SuperLUFactors, suits_superlu
from operators.types import MatrixLike

DropRule = str | bytes | int | list[str] | tuple[str, ...] | None

_RULES = ("basic", "prows", "column", "area", "secondary", "dynamic", "interp")
_LEEWAY = 1.6  # ordering and matching are a larger part of an incomplete factorization


def _check_rules(drop_rule: DropRule) -> None:
    for rule in drop_rule if isinstance(drop_rule, list | tuple) else [drop_rule]:
        text = rule.decode() if isinstance(rule, bytes) else rule
        for name in re.findall(r"[^,\s]+", text) if isinstance(text, str) else ():
            if name.lower().replace("_", "").removeprefix("drop") not in _RULES:
                raise ValueError(f"drop_rule must be one of {', '.join(_RULES)}; got {name!r}")


def _require_no_empty_line(A: Compressed) -> None:
    for kind, lines in zip(("row", "column"), A.nonzero(), strict=True):
        for line in np.flatnonzero(np.bincount(lines, minlength=A.shape[0]) == 0)[:1].tolist():
            raise SingularFactorError(f"Factor is exactly singular; {kind} {line} is zero", line)


def _by_ilut(A: Compressed, given: dict[str, str | float | None]) -> _Solver:
    from precond.incomplete.lu import ilut

    natural = ordering_for(given["ColPerm"]) == "NATURAL"
    drop_tol, fill_factor, threshold = (
        default if (value := given[name]) is None else float(value)
        for name, default in (
            ("ILU_DropTol", 1e-4),
            ("ILU_FillFactor", 10),
            ("DiagPivotThresh", 0.1),
        )
    )
    with doubts_held():
        M = ilut(
            A,
            drop_tol=drop_tol,
            fill_factor=fill_factor,
            ordering="natural" if natural else "amd",
            # Pivoting swaps columns, which the natural order forbids; matching moves only rows.
            pivot_threshold=0 if natural else min(threshold, 1.0),
            matching=False if threshold == 0 and A.diagonal().all() else None,
        )
    return _Solver(M)


def spilu(
    A: MatrixLike,
    drop_tol: float | None = None,
    fill_factor: float | None = None,
    drop_rule: DropRule = None,
    permc_spec: str | int | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: SuperLUOptions | None = None,
) -> LU:
    """An incomplete LU factorization, as `scipy.sparse.linalg.spilu` returns.

    This is `precond.ilut`, in at most `fill_factor` (10) times the memory of `A`. It calls a
    matrix singular only if a whole row or column is zero. SuperLU is tried first on small
    matrices and thin bands, and where `drop_rule` or `options` ask for a rule of its own.

    Examples
    --------
    >>> from krylov import compat
    >>> compat.spilu([[2, 1], [0, 4]]).solve([3, 4])
    array([1., 1.])
    """
    matrix, container = square(A), container_for(A)
    settings = drop_tol, fill_factor, drop_rule, permc_spec, diag_pivot_thresh, relax, panel_size
    given: dict[str, str | float | None] = {
        "ILU_DropTol": drop_tol,
        "ILU_FillFactor": fill_factor,
        "DiagPivotThresh": diag_pivot_thresh,
        "ColPerm": permc_spec,
    }
    own_rule = drop_rule is not None or (options and not options.keys() <= given.keys())
    if drop_rule is not None:
        _check_rules(drop_rule)

    def by_superlu() -> LU:
        factor = SuperLUFactors(matrix.tocsc(), False, "spilu", *settings, options)
        return LU(factor, matrix.shape, container)

    if own_rule or suits_superlu(matrix, _LEEWAY):
        try:
            return by_superlu()
        except RuntimeError:  # it calls many a nonsingular matrix singular
            pass
    if not matrix.diagonal().all():
        _require_no_empty_line(matrix)
    try:
        return LU(_by_ilut(matrix, given | (options or {})), matrix.shape, container)
    except (TypeError, ValueError):
        return by_superlu()
