"""Matrices as applications assemble them, to judge speed away from model stencils.

They are built once, and kept in the folder that ``KRYLOV_APPLICATIONS`` names, or else in the
user's cache. Empty that folder after changing a generator.
"""

import os
from pathlib import Path

import platformdirs
import scipy.sparse as sp

LINEAR = (
    *("heat_p2", "solid_p2", "rubber_p2", "thin_sheet", "plate", "stokes", "oseen"),
    *("eddy_current", "darcy", "acoustics", "topology", "power_flow", "interior_point", "queues"),
)
OTHER_BASES = ("bracket_q1", "disc_p3", "time_step_q1", "channel_mini", "plume_p1", "cavity_q2")
HELD_OUT = ("sieve_p2", "strata_s2", "shaft_q1", "filter_cr", "river_q2")
SPECTRAL = {
    "spin_chain": "4 smallest",
    "vibration": "20 smallest, with the mass matrix",
    "neighbours": "10 smallest",
    "disorder": "10 nearest to 0",
    "word_counts": "50 largest singular values",
}
NAMES = (*LINEAR, *OTHER_BASES, *HELD_OUT, *SPECTRAL)


def _folder(scale: float) -> Path:
    given = os.environ.get("KRYLOV_APPLICATIONS")
    root = Path(given) if given else platformdirs.user_cache_path("krylov-applications")
    return root if scale == 1 else root / f"scale-{scale:g}"


def _build(name: str, scale: float) -> None:
    from bench.applications import discrete

    if (generator := getattr(discrete, name, None)) is None:
        from bench.applications import finite_elements, held_out, other_bases

        modules = (finite_elements, other_bases, held_out)
        generator = next(getattr(module, name) for module in modules if hasattr(module, name))
    made, folder = generator(scale), _folder(scale)
    parts = {".mass": made[1], "": made[0]} if isinstance(made, tuple) else {"": made}
    folder.mkdir(parents=True, exist_ok=True)
    for suffix, part in parts.items():
        A = sp.csr_array(sp.csr_matrix(part))  # which narrows the indices
        A.sum_duplicates()
        draft = folder / f"{name}.{os.getpid()}.npz"
        sp.save_npz(draft, A, compressed=False)
        draft.replace(folder / f"{name}{suffix}.npz")


def load(name: str, scale: float = 1.0) -> sp.csr_array:
    """The matrix of one of the problems in `NAMES`."""
    path = _folder(scale) / f"{name}.npz"
    if not path.exists():
        _build(name, scale)
    return sp.load_npz(path)


def load_mass(name: str, scale: float = 1.0) -> sp.csr_array | None:
    """The mass matrix of a problem, if it has one."""
    if not (_folder(scale) / f"{name}.npz").exists():
        _build(name, scale)
    path = _folder(scale) / f"{name}.mass.npz"
    return sp.load_npz(path) if path.exists() else None
