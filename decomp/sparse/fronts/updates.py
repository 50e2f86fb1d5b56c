"""The products that apply the pivots of a front to one tile of the rest."""

import numpy as np

from decomp.sparse.fronts.job import BATCH, PANEL, Job, Node, block_column, front_of
from decomp.sparse.fronts.pivoting import mirror, subtract_multiple
from operators.runtime.blas import at, lapack
from operators.runtime.jit import kernel
from operators.runtime.raw.pointers import allocate, pointer_to, release
from operators.types import Array


@kernel
def update_panel(
    job: Job, node: Node, j: int, stop: int, D: Array | None, upper: Array | None
) -> None:
    """Subtract the latest pivots from the columns `j` to `stop` of the panel."""
    P, W, _, m, _ = front_of(node, job.values)
    start, k, width = node.applied, node.pivots, stop - j
    L, rest, depth = at(P, j + start * m), at(P, j + j * m), k - start
    if upper is not None:
        L, U, rest = at(P, k + start * m), at(P, start + j * m), at(P, k + j * m)
        lapack("trsm", "L", "L", "N", "U", depth, width, 1.0, at(P, start + start * m), m, U, m)
        lapack("gemm", "N", "N", m - k, width, depth, -1.0, L, m, U, m, 1.0, rest, m)
    elif D is not None:
        lapack("gemm", "N", "T", m - j, width, depth, -1.0, L, m, at(W, j), m, 1.0, rest, m)
    else:
        lapack("gemm", "N", "C", m - j, width, depth, -1.0, L, m, L, m, 1.0, rest, m)


@kernel
def solve_border(job: Job, node: Node, start: int, stop: int) -> None:
    """Turn the rows `start` to `stop` of the border into columns of U.

    This is trsm, which BLAS libraries run at a fraction of the speed of gemm.
    """
    P, _, border, m, p = front_of(node, job.values)
    X, q, k, count = at(border, start), m - p, node.pivots, stop - start
    for j in range(0, p, BATCH):
        # The pivots of earlier panels act on a whole panel at once.
        panel = j // PANEL * PANEL
        first, width = (0, min(PANEL, p - j)) if j == panel else (panel, min(BATCH, p - j))
        if min(j, k) > first:
            depth, done, L = min(j, k) - first, at(X, first * q), at(P, j + first * m)
            lapack("gemm", "N", "T", count, width, depth, -1.0, done, q, L, m, 1.0, at(X, j * q), q)
        for c in range(j, min(j + BATCH, p)):
            for t in range(j, min(c, k)):
                subtract_multiple(at(X, c * q), at(X, t * q), P[c + t * m], np.intp(0), count)


@kernel
def contribute(
    job: Job, node: Node, j: int, stop: int, D: Array | None, upper: Array | None
) -> None:
    """Set the columns `j` to `stop` of the block, which lie in one tile, to the pivots' part."""
    P, _, border, m, p = front_of(node, job.values)
    k, width, order, whole = node.pivots, stop - j, m - node.pivots, upper is not None
    top, offset = p - k if whole else j, block_column(order, j, whole)
    stride = block_column(order, j + 1, whole) - offset if width > 1 else order
    C, L, height = at(pointer_to(node.block, P), offset + top), at(P, k + top), order - top
    if upper is not None:
        U = at(border, k + j - p)
        lapack("gemm", "N", "T", height, width, k, -1.0, L, m, U, m - p, 0.0, C, stride)
    elif D is not None:
        address, labels = allocate(width * k * job.itemsize), at(job.row_labels, node.label_start)
        W, hermitian, t = pointer_to(address, P), job.matrix.hermitian, 0
        while t < k:  # W is the mirror image of L·D
            a, b = D[2 * labels[t]], D[2 * labels[t] + 1]
            if b == 0:
                for i in range(width):
                    W[i + t * width] = mirror(L[i + t * m] * a, hermitian)
            else:
                above, e = mirror(b, hermitian), D[2 * labels[t + 1]]
                for i in range(width):
                    u, v = L[i + t * m], L[i + (t + 1) * m]
                    W[i + t * width] = mirror(u * a + v * b, hermitian)
                    W[i + (t + 1) * width] = mirror(u * above + v * e, hermitian)
            t += 1 + (b != 0)
        lapack("gemm", "N", "T", height, width, k, -1.0, L, m, W, width, 0.0, C, stride)
        release(address)
    else:
        lapack("gemm", "N", "C", height, width, k, -1.0, L, m, L, m, 0.0, C, stride)
