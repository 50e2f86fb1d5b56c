"""One of everything that pickles, made through the public names alone.

Run as a module with a path, it writes a fixture. The fixtures name the classes and functions here.
"""

import functools
import lzma
import pickle
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import krylov
from krylov import decomp, operators, precond, reorder

A = sp.csr_array(operators.gallery.poisson((6, 6)).tocsr())
B = sp.csr_array(A + sp.diags_array([0.25], offsets=[2], shape=A.shape))
Z = sp.csr_array(B + 1j * sp.eye_array(36))
D = B[:6, :6].toarray()
SADDLE = sp.block_array([[A, B[:5].T], [B[:5], None]], format="csr")
NODES = sp.csr_array(sp.kron(A, [[2, 1], [1, 2]]))
PACKAGES = [krylov, krylov.compat, operators, operators.gallery, decomp, precond, reorder]


def roll(x):
    return np.roll(x, 1)


def roll_back(x):
    return np.roll(x, -1)


def own_solver(A):
    return precond.ssor(A, omega=1.25)


class OwnForm(operators.Form):
    def __init__(self, part):
        self.shape, self.dtype, self.parts = part.shape, part.dtype, [part, ("dict", "text")]

    def _apply(self, x, out):
        out[:] = 3 * (self.parts[0] @ x)

    def _apply_adjoint(self, x, out):
        out[:] = 3 * (self.parts[0].H @ x)


class OwnChain(operators.Chain):
    pass


class OwnMatrixFree(operators.MatrixFree):
    def __init__(self, n):
        super().__init__(self.double, (n, n), self.double)

    def double(self, x):
        return 2 * x


class OwnPreconditioner(precond.Preconditioner):
    def __init__(self, A, weight):
        self.weight = weight
        super().__init__(A)

    def _build(self, A):
        return self.weight * precond.ilu(A)


def _from_pyamg(A):
    import pyamg

    return precond.amg(pyamg.ruge_stuben_solver(A, max_coarse=5), coarse_size=5)


def _with(build, **options):
    return functools.partial(build, **options)


PRECONDITIONERS = {
    "jacobi": (precond.jacobi, Z),
    "ssor": (_with(precond.ssor, omega=1.5, sweeps=2), B),
    "gauss_seidel": (_with(precond.gauss_seidel, symmetric=False), B),
    "chebyshev": (precond.chebyshev, A),
    "chebyshev of ssor": (_with(precond.chebyshev, M=precond.ssor, bounds=(0.1, 1.1)), A),
    "spai": (_with(precond.spai, power=2, drop_tol=0.01), B),
    "fsai": (precond.fsai, A),
    "ic": (_with(precond.ic, level=1, modified=True, ordering="rcm"), A),
    "ict": (_with(precond.ict, drop_tol=0.05, fill_factor=None), A),
    "ilu": (precond.ilu, Z),
    "ilu, matched": (_with(precond.ilu, matching=True, ordering=np.arange(36)[::-1]), B[::-1]),
    "ilut": (_with(precond.ilut, drop_tol=0.05, pivot_threshold=0.5), B),
    "block_jacobi": (_with(precond.block_jacobi, block_size=[6, 30]), B),
    "block_jacobi of ilu": (_with(precond.block_jacobi, block_size=9, solver=precond.ilu), B),
    "block_jacobi of lu": (_with(precond.block_jacobi, block_size=9, solver=decomp.lu), B),
    "schwarz": (_with(precond.schwarz, parts=3, coarse=True), A),
    "schwarz of own": (_with(precond.schwarz, restricted=True, solver=own_solver), B),
    "schwarz of partial": (_with(precond.schwarz, solver=_with(precond.ic, level=1)), A),
    "block_diagonal": (precond.block_diagonal, SADDLE),
    "block_triangular": (_with(precond.block_triangular, split=36, primal=precond.ic), SADDLE),
    "SchurComplement": (_with(precond.SchurComplement, parts=2), B),
    "amg": (_with(precond.amg, coarse_size=5), A),
    "amg, unsymmetric": (_with(precond.amg, coarse_size=5, cycle="W", sweeps=2), B),
    "amg, single": (_with(precond.amg, coarse_size=5, single_precision=True), A),
    "amg, blocks": (_with(precond.amg, coarse_size=20, block_size=2), NODES),
    "amg, modes": (_with(precond.amg, coarse_size=5, near_null_space=np.ones(36)), A),
    "amg, classical": (_with(precond.amg, coarse_size=5, method="classical"), A),
    "amg, given": (_from_pyamg, A),
    "own preconditioner": (_with(OwnPreconditioner, weight=0.5), B),
}


def _repacked():
    grid = operators.CSR(operators.gallery.poisson((26, 26)))
    columns = (np.arange(1024)[:, None] * [3, 5, 7] + [0, 1, 2]) % 1024
    scattered = sp.csr_array((np.ones(3072), columns.ravel(), np.arange(0, 3073, 3)))
    yield "diagonals", grid.repacked()
    yield "rows", operators.CSR(scattered)._tuned(adjoint=True)
    with mock.patch(f"{type(grid.repacked()).__module__}._LEAST_FOR_OTHERS", 0):
        yield "slices", operators.CSR(scattered).repacked()
        yield "blocks", operators.CSR(sp.kron(scattered[:512, :512], np.ones((3, 3)))).repacked()


def forms():
    S, band, ones = operators.CSR(B), operators.Band(B), np.ones(6)
    ring = operators.Periodic(4 * ones, -ones)
    rings = operators.BlockPeriodic([[[4, -1], [-1, 4]]] * 3, [-np.eye(2)] * 3)
    spread = operators.BandSemiseparable(operators.Band(9 * D), ones, ones, ones, 2 * ones)
    made = {
        "CSR": S,
        "Band": band,
        "Full": operators.Full(D.astype(np.float32)),
        "Diagonal": operators.Diagonal([1, 2j]),
        "Identity": operators.Identity(3),
        "Permutation": operators.Permutation([2, 0, 1]),
        "Orthogonal": operators.Orthogonal([[0, -1], [1, 0]]),
        "MatrixFree": operators.MatrixFree(roll, (5, 5), roll_back),
        "LinearOperator": operators.as_operator(aslinearoperator(D)),
        "Sum": S + np.float32(2) * band,
        "Shifted": operators.Shifted(S, 1j),
        "Chain": S @ S.H,
        "transpose": operators.CSR(Z).T,
        "Block": operators.Block([[S, None], [band, S]]),
        "Periodic": ring,
        "BlockPeriodic": rings,
        "BandSemiseparable": spread,
        "ShiftInvert": krylov.ShiftInvert(A, 0.5),
        "Buckling": krylov.Buckling(D, 0.5, M=np.eye(6)),
        "Cayley": krylov.Cayley(B, 0.5),
        "householder": decomp.householder([3, 4]),
        "givens": decomp.givens([3, 7, 4], j=2),
        "own form": OwnForm(S),
        "own chain": OwnChain(S, band),
        "own matrix-free": OwnMatrixFree(4),
        **dict(_repacked()),
    }
    for name in ("Periodic", "BandSemiseparable"):
        made[f"inverse of {name}"] = operators.Inverse(made[name])
    for name in ("CSR", "Band", "Full"):
        made[f"triangle of {name}"] = operators.Triangular(made[name], lower=True)
        made[f"substitution with {name}"] = operators.Inverse(made[f"triangle of {name}"])
    factors = {
        "sparse lu": decomp.lu(B),
        "sparse ldl": decomp.ldl(SADDLE),
        "sparse qr": decomp.qr(B),
        "band qr": decomp.qr(band),
        "dense qr": decomp.qr(D),
        "periodic lu": decomp.lu(ring),
        "rank one": decomp.lu(ring, method="rank_one"),
        "semiseparable lu": decomp.lu(spread),
    }
    for name, factor in factors.items():
        made |= {f"{name}, inverse": factor.inverse(), f"{name}, chain": factor.chain()}
    return made


def results():
    b, H = np.ones(36), D + D.T
    study = krylov.compare(A, methods=["cg"], preconditioners=["jacobi"], progress=False)
    return {
        "Result": krylov.cg(A, b),
        "Result of solve": krylov.solve(B, b),
        "EigenResult": krylov.eigsh(A, 2),
        "svds": krylov.svds(B, 2),
        "RecycledSpace": krylov.RecycledSpace(np.eye(36, 2)),
        "Study": study,
        "inertia": decomp.ldl(H).inertia,
        "logdet": decomp.lu(D).logdet(),
        "lstsq": decomp.lstsq(D[:, :3], b[:6]),
        "constrained": decomp.solve_constrained(np.eye(2), [1, 3], [[1, 1]], [2]),
        "eig": decomp.eig(D),
        "eigh": decomp.eigh(H),
        "svd": decomp.svd(D),
        "qz": decomp.qz(D, H),
        "hessenberg_triangular": decomp.hessenberg_triangular(D, H),
        "rref": decomp.rref(D),
        "tridiagonal_signs": decomp.tridiagonal_signs([[1, 2], [2, 1]], [[-4, 0], [0, 9]]),
        "interpolant": decomp.trigonometric_interpolant([1, 0, -1, 0]),
        "floquet": decomp.floquet_bands(operators.Periodic([3, 3], [-1, -1]), [0, 1]),
        "color": reorder.color(A),
        "matching": reorder.matching(B),
        "levels": precond.amg(A, coarse_size=5).levels,
        "error": operators.SingularMatrixError("singular", 3),
    }


def solvers():
    return {
        "splu": krylov.compat.splu(B.tocsc()),
        "spilu": krylov.compat.spilu(B.tocsc(), drop_tol=0),
        "factorized": krylov.compat.factorized(B.tocsc()),
    }


def processes():
    made = {name: getattr(krylov, name)(B) for name in ("Arnoldi", "GolubKahan", "TwoSidedLanczos")}
    for policy in ("full", "partial", "selective", "none"):
        made[f"Lanczos, {policy}"] = krylov.Lanczos(A, reorthogonalize=policy)
    return {name: process.extend(3) for name, process in made.items()}


def public_data(value, depth=4):
    """What a user can read from a result, as dicts, lists and arrays."""
    if isinstance(value, operators.Form):
        return value.toarray()
    if isinstance(value, list | tuple):
        return [public_data(item, depth) for item in value]
    if isinstance(value, str):
        return str(value)
    if type(value).__module__.partition(".")[0] not in ("krylov", "decomp", "reorder", "operators"):
        return value if isinstance(value, np.ndarray | int | float | complex) else None
    names = [name for name in vars(value) if not name.startswith("_")] if depth else []
    return {name: public_data(getattr(value, name), depth - 1) for name in names}


def products(M):
    return M @ np.cos(np.arange(M.shape[1])), M.H @ np.cos(np.arange(M.shape[0]))


def built():
    return forms() | {name: build(A) for name, (build, A) in PRECONDITIONERS.items()}


def write_fixture(path, released):
    """Only release 0.1.0 named its modules in pickles of results and of public names."""
    saved = {"operators": {}}
    for name, M in built().items():
        expected = products(M)  # first, so that cached adjoints are there to be stored
        saved["operators"][name] = pickle.dumps(M), repr(M), expected
    if released:
        saved["results"] = {k: (pickle.dumps(r), public_data(r)) for k, r in results().items()}
        saved["names"] = {
            f"{package.__name__}.{name}": pickle.dumps(getattr(package, name))
            for package in PACKAGES
            for name in package.__all__
            if callable(getattr(package, name)) and name != "SuperLU"  # it does not pickle
        }
    with Path(path).open("xb") as file:
        file.write(lzma.compress(pickle.dumps(saved)))


if __name__ == "__main__":
    from tests.operators.pickling import cases  # so that the pickles do not name __main__

    cases.write_fixture(sys.argv[1], released=False)
