"""exp(t·A)·b at equal accuracy, against SciPy's Taylor series and SLEPc's MFN."""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import krylov
from bench import applications
from bench.external import run_peer
from bench.harness import compare, table, timed, timed_ours
from krylov.operators import gallery

RTOL = 1e-8


def measure(work: str, A: sp.csr_array, t: complex, target: float) -> None:
    """Every contender gets the matrix t·A. SciPy has no tolerance, so we too give all digits."""
    b, tA = np.random.default_rng(0).standard_normal(A.shape[0]), sp.csr_array(t * A)
    b = b.astype(tA.dtype)
    scipy = timed(lambda: spla.expm_multiply(tA, b), 0)  # it uses no BLAS threads
    truth = scipy.value

    def error(x: np.ndarray) -> float:
        return np.linalg.norm(x - truth) / np.linalg.norm(truth)

    full = timed_ours(lambda: krylov.compat.expm_multiply(tA, b), 1)
    notes = f"they differ by {error(full.value):.0e}"
    compare(f"{work}, all digits", full.seconds, "SciPy", scipy.seconds, target, notes)

    ours = timed_ours(lambda: krylov.expm_multiply(tA, b, rtol=RTOL), 1)
    # SLEPc's estimate is cautious, so it may ask for less as long as its true error is as small.
    variants = [("krylov", 10), ("krylov", 20), ("expokit", 30)]
    jobs = [
        {"options": {"mfn_type": kind, "mfn_ncv": ncv}, "rtol": rtol}
        for kind, ncv in variants
        for rtol in (RTOL, 1000 * RTOL)
    ]
    records = run_peer("slepc_mfn", tA, jobs, (2,), b=b, truth=truth) or []
    accurate = [
        (record["seconds"], record["error"], str(job))
        for record, job in zip(records, jobs, strict=False)
        if record["error"] <= RTOL
    ]
    seconds, reached, options = min(accurate, default=(None, 0.0, ""))
    notes = f"error {error(ours.value.x):.0e} against {reached:.0e}, with {options}"
    compare(f"{work}, to 1e-8", ours.seconds, "SLEPc", seconds, 1.5, notes)


if __name__ == "__main__":
    table("Matrix exponentials")
    measure("exp(-10i·H)·v, spin_chain", applications.load("spin_chain"), -10j, 5)
    diffusion = gallery.poisson((300, 300), contrast=10)
    measure("exp(-200·A)·v, 300² diffusion", diffusion, -200.0, 10)
