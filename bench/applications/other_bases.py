"""Systems with other meshes, bases and numberings than those of `finite_elements`."""

import numpy as np
import scipy.sparse as sp
import skfem as fe
from scipy.spatial import Delaunay
from skfem.helpers import dot, grad
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import laplace, mass

from bench.applications.finite_elements import flow, without


def shuffled(A: sp.sparray) -> sp.csr_array:
    order = np.random.default_rng(11).permutation(A.shape[0])
    return sp.csr_array(A)[order][:, order]


def grid_lines(scale: float, *counts: int) -> list[np.ndarray]:
    return [np.linspace(0, 1, 1 + round(c * scale ** (1 / len(counts)))) for c in counts]


def bracket_q1(scale: float) -> sp.sparray:
    """Elasticity on graded hexahedra in an L, numbered one component after another."""
    m = fe.MeshHex.init_tensor(*(line**1.5 for line in grid_lines(scale, 32, 32, 20)))
    m = m.remove_elements(m.elements_satisfying(lambda x: (x[0] > 0.5) & (x[1] > 0.5)))
    basis = fe.Basis(m, fe.ElementVector(fe.ElementHex1()), intorder=2)
    K = sp.csr_array(linear_elasticity(*lame_parameters(7e10, 0.33)).assemble(basis))
    order = basis.nodal_dofs[:, m.p[1] < 1 - 1e-9].ravel()
    return K[order][:, order]


def disc_p3(scale: float) -> sp.sparray:
    """Cubic elements on a Delaunay mesh of a sunflower's seeds, numbered at random."""
    k = np.arange(1, round(14_000 * scale))
    z = np.sqrt(k) * np.exp(2.39996j * k)
    points = np.array([z.real, z.imag])
    mesh = fe.MeshTri(points, np.ascontiguousarray(Delaunay(points.T).simplices.T))
    basis = fe.Basis(mesh, fe.ElementTriP3())
    return shuffled(without(laplace.assemble(basis), basis.get_dofs().all()))


def time_step_q1(scale: float) -> sp.sparray:
    """An implicit step of the heat equation on hexahedra."""
    lines = grid_lines(scale, 44, 44, 44)
    basis = fe.Basis(fe.MeshHex.init_tensor(*lines), fe.ElementHex1(), intorder=2)
    return mass.assemble(basis) + 5 * lines[0][1] ** 2 * laplace.assemble(basis)


def channel_mini(scale: float) -> sp.sparray:
    """Stokes flow with bubble elements, with velocities and pressures shuffled together."""
    mesh = fe.MeshTet.init_tensor(*grid_lines(scale, 24, 14, 14))
    return shuffled(flow(mesh, fe.ElementTetMini(), fe.ElementTetP1(), 1e-3, None))


def plume_p1(scale: float) -> sp.sparray:
    """Convection and diffusion in a vortex, with identity rows for the boundary."""
    basis = fe.Basis(fe.MeshTet.init_tensor(*grid_lines(scale, 42, 42, 42)), fe.ElementTetP1())

    x, y, z = basis.global_coordinates().value
    wind = np.array([0.5 - y, x - 0.5, 0.3 + 0 * z])
    convection = fe.BilinearForm(lambda u, v, w: dot(wind, grad(u)) * v).assemble(basis)
    return fe.enforce(0.01 * laplace.assemble(basis) + convection, D=basis.get_dofs())


def cavity_q2(scale: float) -> sp.sparray:
    """Standing waves on biquadratic quadrilaterals."""
    basis = fe.Basis(fe.MeshQuad.init_tensor(*grid_lines(scale, 200, 130)), fe.ElementQuad2())
    return laplace.assemble(basis) - 6000 * scale * mass.assemble(basis)
