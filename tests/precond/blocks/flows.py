"""Small saddle points from scikit-fem."""

import functools

import numpy as np
import scipy.sparse as sp
import skfem as fe
from skfem.helpers import ddot, div, dot, grad, mul

PAIRS = {
    "taylor_hood": (fe.MeshTri, fe.ElementTriP2, fe.ElementTriP1),
    "mini": (fe.MeshTri, fe.ElementTriMini, fe.ElementTriP1),
    "nonconforming": (fe.MeshTri, fe.ElementTriCR, fe.ElementTriP0),
    "equal_order": (fe.MeshTri, fe.ElementTriP1, fe.ElementTriP1),
    "quadrilateral": (fe.MeshQuad, fe.ElementQuad2, fe.ElementQuad1),
}


@functools.cache
def flow(pair="taylor_hood", cells=12, *, length=1, drag=0.0, bed=1, wind=0.0, enclosed=False):
    """The matrix, the order of its first block, and the velocities that the walls fix."""
    kind, velocity, pressure = PAIRS[pair]
    mesh = kind.init_tensor(
        np.linspace(0, length, length * cells + 1), np.linspace(0, 1, cells + 1)
    )
    u = fe.Basis(mesh, fe.ElementVector(velocity()), intorder=4)
    p = u.with_element(pressure())

    def momentum(u, v, w):
        stream = np.array([4 * wind * w.x[1] * (1 - w.x[1]), 0 * w.x[1]])
        return (
            ddot(grad(u), grad(v))
            + drag * (w.x[1] < bed) * dot(u, v)
            + dot(mul(grad(u), stream), v)
        )

    K = fe.BilinearForm(momentum, dtype=np.result_type(drag, float)).assemble(u)
    B = fe.BilinearForm(lambda u, q, w: -div(u) * q).assemble(u, p)
    corner = None
    if pair == "equal_order":
        corner = fe.BilinearForm(lambda p, q, w: -0.1 * w.h**2 * dot(grad(p), grad(q))).assemble(p)
    walls = mesh.facets_satisfying(lambda x: enclosed | (x[0] < length - 1e-9), True)
    return sp.csr_array(sp.bmat([[K, B.T], [B, corner]])), u.N, u.get_dofs(walls).all()


def eliminated(A, size, fixed):
    """The matrix without its fixed unknowns, and a mask of its pressures."""
    keep = np.setdiff1d(np.arange(A.shape[0]), fixed)
    return A[keep][:, keep], keep >= size


def with_identity_rows(A, fixed, columns_too):
    free = np.ones(A.shape[0])
    free[fixed] = 0
    A = sp.diags_array(free) @ A
    return sp.csr_array((A @ sp.diags_array(free) if columns_too else A) + sp.diags_array(1 - free))


@functools.cache
def porous(cells=16, height=1):
    """Darcy flow with a permeability that varies ten thousand times."""
    flux = fe.Basis(
        fe.MeshTri.init_tensor(*np.linspace(0, [1, height], cells + 1).T), fe.ElementTriRT0()
    )
    resistance = 10 ** np.random.default_rng(0).uniform(-2, 2, (flux.nelems, 1))
    K = fe.BilinearForm(lambda u, v, w: resistance * dot(u, v)).assemble(flux)
    pressure = flux.with_element(fe.ElementTriP0())
    B = fe.BilinearForm(lambda u, q, w: div(u) * q).assemble(flux, pressure)
    A = sp.csr_array(sp.bmat([[K, B.T], [B, None]]))
    return A, np.arange(A.shape[0]) >= flux.N
