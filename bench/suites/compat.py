"""`krylov.compat` against SciPy, many right-hand sides, and recycling."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import krylov
from bench.harness import (
    alternated,
    compare,
    relative_residual,
    row,
    table,
    timed,
    timed_ours,
    timed_peer,
)
from krylov import compat
from krylov.operators import gallery

# Enough for about 100 products. Neither side converges on the large problems by then, so both do
# the same steps; on the small ones each stops by its own test.
LIMITS = {
    **{"cg": 100, "minres": 100, "tfqmr": 100},
    **{"bicg": 50, "bicgstab": 50, "cgs": 50, "qmr": 50, "lsqr": 50, "lsmr": 50},
    **{"gmres": 5, "lgmres": 3, "gcrotmk": 4},
}


def _call(home: Any, name: str, A: Any, b: np.ndarray) -> Callable[[], Any]:
    options = {"iter_lim" if name == "lsqr" else "maxiter": LIMITS[name]}
    if name == "minres":  # SciPy's test is a laxer one, so fix the steps
        options = {"rtol": 0, "maxiter": min(LIMITS[name], len(b) // 4)}
    return functools.partial(getattr(home, name), A, b, **options)


def _ratio(name: str, side: int, matrix_free: bool) -> tuple[float, float, str]:
    grid = (side, side)
    hermitian = name in ("cg", "minres")
    A = gallery.poisson(grid) if hermitian else gallery.convection_diffusion(grid, peclet=0.02)
    b, operator = np.random.default_rng(0).standard_normal(side * side), A
    if matrix_free:
        operator = spla.LinearOperator(A.shape, A.__matmul__, A.T.__matmul__, dtype=float)
    budget = 0.3 if side > 100 else 0.04
    ours, theirs = alternated(
        lambda: timed_ours(_call(compat, name, operator, b), budget),
        lambda: timed_peer(_call(spla, name, operator, b), budget),
    )
    residuals = (f"{relative_residual(A, timing.value[0], b):.0e}" for timing in (ours, theirs))
    return ours.seconds, theirs.seconds, "residuals {} and {}".format(*residuals)


def large() -> None:
    """Every solver at n = 250,000."""
    table("compat against SciPy, 2-D grid, n = 250,000, about 100 products, set-up included")
    for name in LIMITS:
        ours, theirs, notes = _ratio(name, 500, matrix_free=False)
        compare(name, ours, "SciPy", theirs, 2, notes)


def sizes() -> None:
    """The speed-up at smaller sizes, and with a Python function in place of the matrix."""
    cases = [(side, False) for side in (10, 32, 100)] + [
        (side, True) for side in (10, 32, 100, 500)
    ]
    headings = (f"n = {side * side:,}{', matrix-free' * free}" for side, free in cases)
    table("compat: speed-up over SciPy by size (target 1x)", "solver", *headings)
    for name in LIMITS:
        times = (_ratio(name, side, free) for side, free in cases)
        row(name, *(f"{theirs / ours:.2f}x" for ours, theirs, _ in times))


def columns() -> None:
    """CG on 8 columns at once against one at a time."""
    A = gallery.unstructured_poisson(300_000)
    B = np.random.default_rng(0).standard_normal((A.shape[0], 8))
    krylov.cg(A, B[:, :2], rtol=0.9)
    krylov.cg(A, B[:, 0], rtol=0.9)
    together = timed(lambda: krylov.cg(A, B), 0)
    apart = timed(lambda: [krylov.cg(A, b) for b in B.T], 0)
    steps = f"{together.value.iterations} steps against {apart.value[0].iterations} each"
    table("CG on 8 columns, unstructured mesh, n = 300,000")
    compare("one block", together.seconds, "8 solves", apart.seconds, 1.5, steps)


def _inclusions(side: int) -> sp.csr_array:
    """Diffusion with nine islands that conduct 10⁴ times better: nine eigenvalues far below."""
    inside = np.arange(side + 1) * 7 // (side + 1) % 2 == 1
    difference = sp.eye_array(side + 1, side) - sp.eye_array(side + 1, side, k=-1)
    edges = np.where(np.outer(inside, inside[1:] & inside[:-1]), 1e4, 1.0)
    across, along = sp.kron(difference, sp.eye_array(side)), sp.kron(sp.eye_array(side), difference)
    terms = (D.T @ sp.diags_array(c.ravel()) @ D for D, c in ((across, edges), (along, edges.T)))
    return sp.csr_array(sum(terms))


def recycling() -> None:
    """Twenty systems whose diagonal drifts, each with a new right-hand side."""
    title = "Recycling over 20 systems (target: 30% fewer steps)"
    columns = "problem", "n", "method", "M", "steps", "plain method's", "speed-up"
    table(title, *columns)
    symmetric, islands = gallery.poisson((100, 100)), _inclusions(100)
    solid = gallery.elasticity((40, 8, 8))[0]
    general = gallery.convection_diffusion((100, 100), peclet=0.05)
    for problem, name, plain, A, M in [
        ("Poisson", "deflated_cg", "cg", symmetric, None),
        ("Poisson", "deflated_cg", "cg", symmetric, "ic"),
        ("inclusions", "deflated_cg", "cg", islands, "jacobi"),
        ("inclusions", "deflated_cg", "cg", islands, "ic"),
        ("elastic beam", "deflated_cg", "cg", solid, "jacobi"),
        ("convection", "gcrodr", "gmres", general, None),
        ("convection", "gcrodr", "gmres", general, "ilu"),
    ]:
        rng, n = np.random.default_rng(0), A.shape[0]
        drift = sp.diags_array(1e-5 * A.diagonal().min() * rng.random(n))
        systems = [(A + t * drift, b) for t, b in enumerate(rng.standard_normal((20, n)))]
        timings = []
        for method in (name, plain):
            _steps(method, systems[:2], M)  # loads the kernels
            timings.append(timed(functools.partial(_steps, method, systems, M), 0.5))
        recycled, alone = timings
        speed = f"{alone.seconds / recycled.seconds:.2f}x"
        row(problem, f"{n:,}", name, M or "none", recycled.value, alone.value, speed)


def _steps(name: str, systems: list[Any], M: str | None) -> int:
    options = {} if name in ("cg", "gmres") else {"recycle": krylov.RecycledSpace()}
    return sum(getattr(krylov, name)(A, b, M=M, **options).iterations for A, b in systems)


def run() -> None:
    """Print all four tables."""
    large()
    sizes()
    columns()
    recycling()


if __name__ == "__main__":
    run()
