"""Kinds: the lasting names under which classes are stored.

A factor declares its kind in its class statement. Every other kind is listed here, with the name
of its class and a package in which no other class has that name. So a class moves freely within
that package, and a new name changes one line. A kind is never removed: if its class is deleted,
point it at `Retired`, and let the object that held it convert it.
"""

import functools
import importlib
import importlib.resources
import pickle
import pkgutil
import re
from collections.abc import Iterator
from importlib.resources.abc import Traversable
from typing import Any, Self, cast

PACKAGES = ("operators", "reorder", "decomp", "precond", "krylov")

KINDS = {
    # Forms
    "form": "operators.Form",
    "composite": "operators.Composite",
    "wrapper": "operators.Wrapper",
    "band": "operators.Band",
    "compressed_rows": "operators.CompressedRows",
    "csr": "operators.CSR",
    "diagonal": "operators.Diagonal",
    "identity": "operators.Identity",
    "full": "operators.Full",
    "matrix_free": "operators.MatrixFree",
    "matrix_free.call": "operators._Call",
    "orthogonal": "operators.Orthogonal",
    "permutation": "operators.Permutation",
    "triangular": "operators.Triangular",
    "triangular.substitution": "operators.Substitution",
    "repacked": "operators.Repacked",
    "repacked.rows": "operators._Rows",
    "repacked.blocks": "operators.Blocks",
    "repacked.slices": "operators.Slices",
    "repacked.sliced_rows": "operators.SlicedRows",
    "repacked.stencil": "operators.Stencil",
    "scratch": "operators.Scratch",
    "on_each_rank": "operators.OnEachRank",
    # Operators made of operators
    "adjoint": "operators.Adjoint",
    "conjugate": "operators.Conjugate",
    "block": "operators.Block",
    "chain": "operators.Chain",
    "inverse": "operators.Inverse",
    "scaled": "operators.Scaled",
    "shifted": "operators.Shifted",
    "sum": "operators.Sum",
    "shift_invert": "krylov.ShiftInvert",
    "buckling": "krylov.Buckling",
    "cayley": "krylov.Cayley",
    # Structured forms
    "cyclic": "operators.Cyclic",
    "periodic": "operators.Periodic",
    "block_periodic": "operators.BlockPeriodic",
    "band_semiseparable": "operators.BandSemiseparable",
    "direct_inverse": "operators.DirectInverse",
    "refined": "operators.Refined",
    "refined_once": "operators.RefinedOnce",
    "structured.folded_steps": "operators.FoldedLU",
    "structured.two_sided_steps": "operators.TwoSided",
    # Operators that decompositions give
    "factor.solving": "decomp.Solving",
    "factor.rank_one_update": "decomp.dense._RankOne",
    "factor.plane": "decomp.dense._Plane",
    "factor.thin_q": "decomp.ThinQ",
    "factor.band_reflections": "decomp.structured._Reflections",
    "factor.correction": "decomp.structured._Correction",
    "factor.sweep": "decomp.structured._Sweep",
    "factor.lower": "decomp.structured._Lower",
    "factor.whole": "decomp.structured._Whole",
    # Preconditioners
    "precond": "precond.Preconditioner",
    "precond.described": "precond.Described",
    "precond.pattern": "precond.Pattern",
    "precond.coloring": "reorder.Coloring",
    "precond.jacobi": "precond.Jacobi",
    "precond.inverse_diagonal": "precond.InverseDiagonal",
    "precond.ssor": "precond.SSOR",
    "precond.gauss_seidel": "precond.GaussSeidel",
    "precond.repeated": "precond.Repeated",
    "precond.chebyshev": "precond.Chebyshev",
    "precond.polynomial": "precond._Polynomial",
    "precond.spai": "precond.SPAI",
    "precond.fsai": "precond.FSAI",
    "precond.ic": "precond.IC",
    "precond.ict": "precond.ICT",
    "precond.ilu": "precond.ILU",
    "precond.ilut": "precond.ILUT",
    "precond.dropping": "precond.Dropping",
    "precond.triangles": "precond.TriangularInverse",
    "precond.sweep": "precond.Sweep",
    "precond.schedule": "precond.Schedule",
    "precond.complete": "precond.Complete",
    "precond.block_jacobi": "precond.BlockJacobi",
    "precond.schwarz": "precond.Schwarz",
    "precond.schur_complement": "precond.SchurComplement",
    "precond.block_diagonal": "precond.BlockDiagonal",
    "precond.block_triangular": "precond.BlockTriangular",
    "precond.block_substitution": "precond._BlockSubstitution",
    "precond.saddle_point": "precond.SaddlePoint",
    "precond.ams": "precond.AuxiliarySpace",
    "precond.smoothed_correction": "precond._SmoothedCorrection",
    "amg": "precond.amg.Multigrid",
    "amg.plan": "precond.amg._Reusable",
    "amg.level_size": "precond.amg.LevelSize",
    "amg.cycle": "precond.amg.Cycle",
    "amg.level": "precond.amg.Level",
    "amg.smoother": "precond.amg.Smoother",
    "amg.block_rows": "precond.amg.BlockRows",
    # The private names in pickles of results and of Krylov processes
    "result.inertia": "decomp.Inertia",
    "result.log_determinant": "decomp.LogDeterminant",
    "result.least_squares": "decomp.LeastSquares",
    "result.constrained": "decomp.dense.ConstrainedSolution",
    "result.eigenpairs": "decomp.dense.Eigenpairs",
    "result.hessenberg_triangular": "decomp.dense.HessenbergTriangular",
    "result.qz": "decomp.dense.QZ",
    "result.echelon": "decomp.dense.Echelon",
    "result.tridiagonal_signs": "decomp.dense.TridiagonalSigns",
    "result.interpolant": "decomp.dense.TrigonometricInterpolant",
    "result.floquet_bands": "decomp.structured.FloquetBands",
    "result.matching": "reorder.Matching",
    "result.elasticity": "operators.Elasticity",
    "result.saddle_point": "operators.SaddlePoint",
    "result.superlu": "krylov.compat.LU",
    "result.superlu.incomplete": "krylov.compat._Solver",
    "result.superlu.solve": "krylov.compat._solve_like_superlu",
    "process.space": "operators.VectorSpace",
    "process.geometry": "krylov.eigen.Geometry",
    "process.bare": "krylov.eigen._Bare",
    "process.partial": "krylov.eigen._Partial",
    "process.selective": "krylov.eigen._Selective",
    "study.problem": "krylov.study.ProblemSummary",
    "study.trace": "krylov.study.Trace",
    "study.standing": "krylov.study.Standing",
}

_classes: dict[str, type] = {}
_declared: dict[type, str] = {}


class Retired:
    """The attributes of an object whose class is gone. Format 0 has a tuple's items in `items`."""

    items: tuple[object, ...]

    def __new__(cls, *items: object) -> Self:
        instance = super().__new__(cls)
        instance.items = items
        return instance


def register(kind: str, cls: type) -> None:
    """Let instances of a class be stored under the lasting name `kind`."""
    known = _classes.get(kind, cls)
    if known.__qualname__ != cls.__qualname__:
        raise ValueError(f"the kind {kind!r} already belongs to {known.__qualname__}")
    _classes[kind], _declared[cls] = cls, kind


@functools.lru_cache(maxsize=256)
def _listed(module: str, name: str) -> str | None:
    for kind, place in KINDS.items():
        package, _, listed = place.rpartition(".")
        if listed == name and f"{module}.".startswith(f"{package}."):
            return kind
    return None


def kind_of(cls: type) -> str | None:
    """The kind of just this class, which a subclass does not inherit."""
    return _declared.get(cls) or _listed(cls.__module__, cls.__qualname__)


def _sources(folder: Traversable, package: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.name.endswith(".py"):
            yield f"{package}.{entry.name[:-3]}".removesuffix(".__init__"), entry.read_bytes()
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry, f"{package}.{entry.name}")


@functools.cache
def homes(package: str) -> dict[str, list[str]]:
    """The modules that define each name. Reading them is far quicker than importing them."""
    found: dict[str, list[str]] = {}
    for module, source in _sources(importlib.resources.files(package), package):
        for name in re.findall(rb"\n(?:class|def) (\w+)", source):
            found.setdefault(name.decode(), []).append(module)
    return found


def class_of(kind: str) -> type:
    """The class that has this kind today."""
    if kind not in _classes and kind in KINDS:
        package, _, name = KINDS[kind].rpartition(".")
        if len(modules := homes(package).get(name, [])) == 1:
            _classes[kind] = getattr(importlib.import_module(modules[0]), name)
        elif not modules:  # an install without sources
            for module in _modules_of(package):
                if (
                    getattr(
                        cls := vars(importlib.import_module(module)).get(name), "__module__", ""
                    )
                    == module
                ):
                    return _classes.setdefault(kind, cast(type, cls))
    if kind not in _classes:
        _import_factors(kind)
    if kind not in _classes:
        raise pickle.UnpicklingError(f"this release knows no object of kind {kind!r}; upgrade it")
    return _classes[kind]


def _modules_of(package: str) -> list[str]:
    """All but those for MPI, which importing them would start."""
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    return [
        module.name for module in found if not re.search(r"group|distributed|spread", module.name)
    ]


def _import_factors(kind: str) -> None:
    """Import the modules of `decomp`, the likeliest first, until one declares `kind`."""
    family = f"decomp.{kind.partition('.')[0]}."
    for module in sorted(_modules_of("decomp"), key=lambda name: not name.startswith(family)):
        if kind not in _classes:
            importlib.import_module(module)


def public(name: str) -> Any:
    """What a public name such as "precond.ilu" stands for."""
    package, *path = name.split(".")
    return functools.reduce(getattr, path, importlib.import_module(package))
