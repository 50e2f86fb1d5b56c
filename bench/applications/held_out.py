"""Systems on which nothing in `solve` was tuned. Move one out of here once it guides a change."""

import numpy as np
import scipy.sparse as sp
import skfem as fe
from scipy.spatial import Delaunay
from skfem.helpers import dot, grad
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace

from bench.applications.finite_elements import flow, without
from bench.applications.other_bases import grid_lines, shuffled


def _perforated_sheet(points: float) -> fe.MeshTri:
    side = round(points**0.5)
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2)).reshape(2, -1)
    inner = ((grid > 0) & (grid < 1)).all(axis=0)
    grid += inner * np.random.default_rng(5).uniform(-0.3, 0.3, grid.shape) / side
    m = fe.MeshTri(grid, np.ascontiguousarray(Delaunay(grid.T).simplices.T))
    holes = m.elements_satisfying(lambda x: np.hypot(*(3 * x % 1 - 0.5)) < 0.25)
    return m.remove_elements(holes)


def sieve_p2(scale: float) -> sp.sparray:
    """Plane elasticity in a sheet with nine holes, held by a penalty, and numbered at random."""
    basis = fe.Basis(_perforated_sheet(30_000 * scale), fe.ElementVector(fe.ElementTriP2()))
    K = linear_elasticity(*lame_parameters(2e11, 0.3)).assemble(basis)
    held = np.isin(np.arange(basis.N), basis.get_dofs(lambda x: x[0] < 1e-9).all())
    return shuffled(K + sp.diags_array(1e20 * held))


def strata_s2(scale: float) -> sp.sparray:
    """Seepage through tilted layers, on serendipity hexahedra."""
    basis = fe.Basis(
        fe.MeshHex.init_tensor(*grid_lines(scale, 26, 26, 26)), fe.ElementHexS2(), intorder=4
    )
    x, _, z = basis.global_coordinates().value.mean(axis=2, keepdims=True)
    permeability = 1e-12 * 10 ** (2 * np.sign(np.sin(14 * (z + 0.3 * x))))
    K = fe.BilinearForm(lambda u, v, w: permeability * dot(grad(u), grad(v))).assemble(basis)
    return without(K, basis.get_dofs(lambda x: x[2] > 1 - 1e-9).all())


def shaft_q1(scale: float) -> sp.sparray:
    """Elasticity in a twisted bar of hexahedra, with identity rows for its clamped end."""
    m = fe.MeshHex.init_tensor(*grid_lines(scale, 90, 18, 18))
    section = (m.p[1] - 0.5 + 1j * (m.p[2] - 0.5)) * np.exp(2j * m.p[0])
    m = fe.MeshHex(np.array([5 * m.p[0], section.real, section.imag]), m.t)
    basis = fe.Basis(m, fe.ElementVector(fe.ElementHex1()), intorder=2)
    K = linear_elasticity(*lame_parameters(2e11, 0.3)).assemble(basis)
    free = sp.diags_array(1.0 * (basis.doflocs[0] > 1e-9))
    return free @ K @ free + sp.eye_array(basis.N) - free


def filter_cr(scale: float) -> sp.sparray:
    """Stokes flow around nine pillars, with Crouzeix-Raviart elements."""
    return flow(_perforated_sheet(25_000 * scale), fe.ElementTriCR(), fe.ElementTriP0(), 1e-3, None)


def river_q2(scale: float) -> sp.sparray:
    """Convection and diffusion in a shear flow, on biquadratic quadrilaterals."""
    basis = fe.Basis(fe.MeshQuad.init_tensor(*grid_lines(scale, 300, 150)), fe.ElementQuad2())
    y = basis.global_coordinates().value[1]
    convection = fe.BilinearForm(lambda u, v, w: 4 * y * (1 - y) * grad(u)[0] * v).assemble(basis)
    inflow = basis.get_dofs(lambda x: x[0] < 1e-9).all()
    return without(2e-3 * laplace.assemble(basis) + convection, inflow)
