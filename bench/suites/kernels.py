"""Each kernel's memory bandwidth, as a share of a triad on the same threads.

Bytes are those that the kernel must read and write once. The arrays are far larger than the
caches. Kernels that mostly read can pass 100%, since a triad also writes. Each kernel takes turns
with the triad, since other users of the memory change its speed from one second to the next.
"""

from functools import partial

import numpy as np
import scipy.sparse as sp

from bench.harness import alternated, row, table, timed
from operators import Band, as_operator, gallery
from operators.core.space import VectorSpace
from operators.runtime.jit import kernel, span
from operators.runtime.threads import Parallel

N = 200**3
LONG = 30_000_000


@Parallel
@kernel
def triad(start: int, stop: int, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    for i in span(start, stop):
        a[i] = b[i] + 3.0 * c[i]


def main() -> None:
    space = VectorSpace(LONG, float)
    V, h = space.zeros(10), np.full(8, 1e-9)
    V += 1
    x, y, p, q = V[9], V[8], V[0], V[1]
    stencil = as_operator(gallery.poisson((200, 200, 200), contrast=10))
    diagonals = stencil.repacked()
    band = Band.from_diagonals([1, 1, -1, 3, 1, -1], range(-3, 3), (N, N))
    mesh = as_operator(_repeated(gallery.unstructured_poisson(100_000), 30))
    solid = as_operator(_repeated(gallery.elasticity((20, 20, 20))[0], 12))
    slices, blocks, m, s = mesh.repacked(), solid.repacked(), mesh.shape[0], solid.shape[0]
    kernels = {
        "triad": (lambda: triad(LONG, y, p, q), 24 * LONG),
        "inner product": (lambda: space.dot(p, q), 16 * LONG),
        "y = αx + βy": (lambda: space.axpby(0.5, p, 0.5, y), 24 * LONG),
        "CG update with its norm": (lambda: space.advance(1e-9, p, q, x, y), 48 * LONG),
        "projection on 8 vectors": (lambda: space.project(V, 8, x), 72 * LONG),
        "combination of 8 vectors": (lambda: space.combine(V, h, x), 80 * LONG),
        "CSR product, 7-point": (lambda: stencil._apply(p[:N], y[:N]), 12 * stencil.nnz + 20 * N),
        "symmetric diagonals, 7-point": (lambda: diagonals._apply(p[:N], y[:N]), 48 * N),
        "band product, 6 diagonals": (lambda: band._apply(p[:N], y[:N]), 64 * N),
        "CSR product, unstructured": (lambda: mesh._apply(p[:m], y[:m]), 12 * mesh.nnz + 20 * m),
        "slices, unstructured": (lambda: slices._apply(p[:m], y[:m]), 10 * mesh.nnz + 19 * m),
        "3x3 blocks, elasticity": (
            lambda: blocks._apply(p[:s], y[:s]),
            76 / 9 * solid.nnz + 17 * s,
        ),
    }
    table("Kernel bandwidth", "kernel", "GB/s", "the triad's", "share of the triad")
    reference, reference_size = kernels.pop("triad")
    for name, (work, size) in kernels.items():
        ours, theirs = alternated(
            partial(timed, work, 0.05), partial(timed, reference, 0.05), rounds=4
        )
        rate, triad_rate = size / ours.seconds, reference_size / theirs.seconds
        row(name, f"{rate / 1e9:.0f}", f"{triad_rate / 1e9:.0f}", f"{rate / triad_rate:.0%}")


def _repeated(A: sp.csr_array, copies: int) -> sp.csr_array:
    """Copies of `A` along the diagonal, which outgrow the caches without a long meshing."""
    return sp.block_diag([A] * copies, format="csr")


if __name__ == "__main__":
    main()
