"""GCRO-DR (Parks, de Sturler, Mackey, Johnson and Maiti, 2006)."""

import numpy as np

from krylov.linear.arnoldi.gcro import gcro_cycle
from krylov.linear.arnoldi.outer_space import OuterSpace
from krylov.linear.arnoldi.process import Arnoldi
from krylov.linear.define import linear_solver
from krylov.linear.recycling import RecycledSpace, inner_products, recombine
from krylov.linear.system import Array, Cycle, System, unit_near
from operators.runtime.threads import serial_blas


def _dominant_subspace(N: Array, k: int) -> Array:
    """Orthonormal columns, real if N is, for the k eigenvalues of largest modulus."""
    values, vectors = np.linalg.eig(N / unit_near(abs(N).max()))
    if N.dtype.kind == "f":
        vectors = np.where(values.imag < 0, vectors.imag, vectors.real)
    return np.linalg.qr(vectors[:, np.argsort(-abs(values), kind="stable")[:k]]).Q


@linear_solver(recycles=True)
def gcrodr(
    system: System, *, restart: int = 30, k: int = 16, recycle: RecycledSpace | None = None
) -> Cycle:
    """Solve one of a sequence of general square systems, learning from those before.

    It is GMRES with the k slowest eigenvectors of the preconditioned matrix taken out; each cycle
    refines them. That also helps a single solve on which restarts stall. Memory:
    ``restart + 3·k + 5`` vectors.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts; more while there are no recycled vectors.
    k : int, optional
        How many vectors to recycle.
    recycle : RecycledSpace, optional
        Carries them from one call to the next.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A, space = krylov.operators.gallery.poisson((30, 30)), krylov.RecycledSpace()
    >>> B = np.random.default_rng(0).random((3, 900))
    >>> steps = [krylov.gcrodr(A, b, recycle=space).iterations for b in B]
    >>> steps[-1] < 0.7 * steps[0]
    True
    """

    @serial_blas
    def renew(outer: OuterSpace, arnoldi: Arnoldi, *_: Array) -> None:
        # The search space S = [U, Z] has A·S = V·Q·R. A⁻¹ on the orthonormal V·Q is about N, whose
        # eigenvectors are the harmonic Ritz vectors.
        old, size = outer.count, outer.count + arnoldi.size
        V, U = arnoldi.V[: size + 1], outer.U[:old]
        Q, R = np.linalg.qr(np.hstack([np.eye(size + 1, old), arnoldi.hessenberg()]))
        overlaps = np.zeros((size + 1, size), R.dtype)
        overlaps[:size, old:] = arnoldi.triangle()
        overlaps[:, :old] = inner_products(system.space, V, U)
        if not R.diagonal().all():
            return
        inverse = np.linalg.inv(R)
        if np.isfinite(N := Q.conj().T @ overlaps @ inverse).all():
            Y = _dominant_subspace(N, len(outer.U))
            weights, outer.count = inverse @ Y, Y.shape[1]
            recombine(outer.U[: outer.count], (U, weights[:old]), arnoldi.directions(weights[old:]))
            recombine(outer.C[: outer.count], (V, Q @ Y))
            outer.publish()

    return gcro_cycle(system, restart, k, recycle, renew, invariant=True)
