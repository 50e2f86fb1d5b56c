"""Finite-element matrices, assembled by scikit-fem. `scale` multiplies the unknowns, roughly."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
import skfem as fe
from skfem.helpers import curl, dd, ddot, div, dot, grad, sym_grad
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace, mass, vector_laplace

Pencil = tuple[sp.csr_array, sp.csr_array]
Wind = Callable[[np.ndarray], np.ndarray]


def mesh(counts: tuple[int, ...], scale: float, sides: tuple[float, ...] | None = None) -> fe.Mesh:
    """A box of simplices, jittered so that no values repeat."""
    rng, dim = np.random.default_rng(1), len(counts)
    lengths = np.ones(dim) if sides is None else np.array(sides, float)
    cells = np.maximum(2, np.round(np.array(counts) * scale ** (1 / dim)).astype(int))
    kind = fe.MeshTet if dim == 3 else fe.MeshTri
    m = kind.init_tensor(*(np.linspace(0, L, c + 1) for L, c in zip(lengths, cells, strict=True)))
    p, inside = m.p.copy(), m.interior_nodes()
    p[:, inside] += (lengths / cells)[:, None] * rng.uniform(-0.2, 0.2, (dim, len(inside)))
    return kind(p, m.t)


def without(A: sp.sparray, fixed: np.ndarray) -> sp.csr_array:
    keep = np.setdiff1d(np.arange(A.shape[0]), fixed)
    return sp.csr_array(A)[keep][:, keep]


def solid(m: fe.Mesh, element: fe.Element, poisson_ratio: float = 0.3) -> Pencil:
    """The stiffness and the mass of a steel body, clamped at one end."""
    basis = fe.Basis(m, fe.ElementVector(element), intorder=2)
    fixed = basis.get_dofs(lambda x: x[0] < 1e-9).all()
    K = linear_elasticity(*lame_parameters(2e11, poisson_ratio)).assemble(basis)
    M = fe.BilinearForm(lambda u, v, w: 7800 * dot(u, v)).assemble(
        fe.Basis(m, basis.elem, intorder=4)
    )
    return without(K, fixed), without(M, fixed)


def flow(
    m: fe.Mesh, velocity: fe.Element, pressure: fe.Element, viscosity: float, wind: Wind | None
) -> sp.csr_array:
    u = fe.Basis(m, fe.ElementVector(velocity), intorder=3)
    K = viscosity * vector_laplace.assemble(u)
    if wind:
        K += fe.BilinearForm(
            lambda u, v, w: dot(np.einsum("ij...,j...->i...", grad(u), wind(w.x)), v)
        ).assemble(u)
    B = fe.BilinearForm(lambda u, q, w: -div(u) * q).assemble(u, u.with_element(pressure))
    return without(
        sp.bmat([[K, B.T], [B, None]]),
        u.get_dofs(m.facets_satisfying(lambda x: x[0] < 1 - 1e-9, True)).all(),
    )


def heat_p2(scale: float) -> sp.sparray:
    basis = fe.Basis(mesh((30, 30, 30), scale), fe.ElementTetP2(), intorder=2)
    return without(laplace.assemble(basis), basis.get_dofs(lambda x: x[0] < 1e-9).all())


def solid_p2(scale: float) -> sp.sparray:
    return solid(mesh((40, 10, 10), scale, (4, 1, 1)), fe.ElementTetP2())[0]


def rubber_p2(scale: float) -> sp.sparray:
    return solid(mesh((15, 15, 15), scale), fe.ElementTetP2(), 0.499)[0]


def thin_sheet(scale: float) -> sp.sparray:
    return solid(mesh((45, 45, 2), scale, (1, 1, 0.005)), fe.ElementTetP2())[0]


def plate(scale: float) -> sp.sparray:
    basis = fe.Basis(mesh((250, 250), scale), fe.ElementTriMorley())
    return without(
        fe.BilinearForm(lambda u, v, w: ddot(dd(u), dd(v))).assemble(basis), basis.get_dofs().all()
    )


def stokes(scale: float) -> sp.sparray:
    return flow(mesh((17, 17, 17), scale), fe.ElementTetP2(), fe.ElementTetP1(), 1.0, None)


def oseen(scale: float) -> sp.sparray:
    def swirl(x: np.ndarray) -> np.ndarray:
        return np.array(
            [
                np.sin(np.pi * x[0]) * np.cos(np.pi * x[1]),
                -np.cos(np.pi * x[0]) * np.sin(np.pi * x[1]),
            ]
        )

    return flow(mesh((160, 160), scale), fe.ElementTriP2(), fe.ElementTriP1(), 2e-3, swirl)


def eddy_current(scale: float) -> sp.sparray:
    basis = fe.Basis(mesh((30, 30, 30), scale), fe.ElementTetN0())
    form = fe.BilinearForm(
        lambda u, v, w: dot(curl(u), curl(v)) + np.where(w.x[0] < 0.5, 1, 1e-3) * dot(u, v)
    )
    return without(form.assemble(basis), basis.get_dofs().all())


def eddy_current_geometry(scale: float) -> tuple[sp.csr_array, np.ndarray]:
    """The discrete gradient and the coordinates of the vertices that go with `eddy_current`."""
    m = mesh((30, 30, 30), scale)
    ends = np.delete(m.edges, m.boundary_edges(), axis=1).T
    rows = np.tile([-1.0, 1.0], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)
    return sp.csr_array(rows, (len(ends), m.nvertices)), m.p.T


def darcy(scale: float) -> sp.sparray:
    flux = fe.Basis(mesh((22, 22, 22), scale), fe.ElementTetRT0())
    resistance = 10 ** np.random.default_rng(2).uniform(-2, 2, (flux.nelems, 1))
    K = fe.BilinearForm(lambda u, v, w: resistance * dot(u, v)).assemble(flux)
    B = fe.BilinearForm(lambda u, q, w: div(u) * q).assemble(
        flux, flux.with_element(fe.ElementTetP0())
    )
    return sp.bmat([[K, B.T], [B, None]])


def acoustics(scale: float) -> sp.sparray:
    m, k = mesh((42, 42, 42), scale), 22 * scale ** (1 / 3)
    basis, walls = fe.Basis(m, fe.ElementTetP1()), fe.FacetBasis(m, fe.ElementTetP1())
    return laplace.assemble(basis) - k * k * mass.assemble(basis) - 1j * k * mass.assemble(walls)


def topology(scale: float) -> sp.sparray:
    m = mesh((500, 250), scale, (2, 1))
    basis = fe.Basis(m, fe.ElementVector(fe.ElementTriP1()))
    x, y = m.p[:, m.t].mean(axis=1)
    stiffness = np.where(
        np.minimum(abs(np.sin(7 * (x + y))), abs(np.sin(7 * (x - y)))) < 0.3, 1, 1e-9
    )[:, None]
    K = fe.BilinearForm(
        lambda u, v, w: stiffness * (2 * ddot(sym_grad(u), sym_grad(v)) + div(u) * div(v))
    ).assemble(basis)
    return without(K, basis.get_dofs(lambda x: x[0] < 1e-9).all())


def vibration(scale: float) -> Pencil:
    return solid(mesh((32, 8, 8), scale, (4, 1, 1)), fe.ElementTetP2())
