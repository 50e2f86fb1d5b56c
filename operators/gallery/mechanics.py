"""Systems with several unknowns at a point: an elastic solid and a viscous fluid."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.gallery.differences import poisson
from operators.gallery.grids import Grid, Offset, as_field, as_grid, assemble


class Elasticity(NamedTuple):
    """A stiffness matrix, its rigid-body modes as columns, and the unknowns at each node."""

    A: sp.csr_array
    near_null_space: np.ndarray
    block_size: int


class SaddlePoint(NamedTuple):
    """The matrix ``A = [[K, Bᵀ], [B, 0]]`` and its blocks."""

    A: sp.csr_array
    K: sp.csr_array
    B: sp.csr_array


def elasticity(grid: ArrayLike, *, poisson_ratio: float = 0.3, clamped: bool = True) -> Elasticity:
    """Linear elasticity on bilinear squares (plane strain) or trilinear cubes.

    Young's modulus is 1. The displacements of a node are numbered together, and a row has up
    to 18 entries in 2-D and 81 in 3-D. Building the matrix takes twice its memory.

    Parameters
    ----------
    grid : tuple of int
        Free nodes along each of 2 or 3 axes, at least 2 along each.
    poisson_ratio : float, optional
        Between -1 and 0.5. Near 0.5 the solid is almost incompressible, and hard to solve for.
    clamped : bool, optional
        Whether one more layer of elements ties the start of the first axis to a wall, which
        makes the matrix positive definite. If not, the rigid-body modes are its null space.

    Returns
    -------
    A : csr_array
    near_null_space : ndarray
        The 3 or 6 rigid-body modes as columns: translations, then rotations about the centre.
    block_size : int

    Examples
    --------
    >>> from krylov import operators
    >>> A, modes, block_size = operators.gallery.elasticity((4, 3, 3), clamped=False)
    >>> modes.shape, block_size, bool(abs(A @ modes).max() < 1e-12)
    ((108, 6), 3, True)
    """
    grid = as_grid(grid, (2, 3))
    if min(grid) < 2:
        raise ValueError(f"elasticity needs at least 2 nodes along each axis, got {grid}")
    ratio = float(as_field(poisson_ratio, (), "poisson_ratio"))
    if not -1 < ratio < 0.5:
        raise ValueError(f"poisson_ratio must lie between -1 and 0.5, got {poisson_ratio!r}")
    dimension = len(grid)
    corners = list(itertools.product((0, 1), repeat=dimension))
    stiffness = _element_stiffness(np.array(corners), ratio)

    # present[p] tells whether there is an element with node p as its highest corner.
    present = np.zeros([size + 1 for size in grid])
    present[(slice(0 if clamped else 1, -1), *[slice(1, -1)] * (dimension - 1))] = 1

    def entries(offset: Offset) -> np.ndarray:
        blocks = np.zeros((*grid, dimension, dimension))
        for a, corner in enumerate(corners):
            if (other := tuple(np.add(corner, offset))) in corners:
                elements = present[tuple(slice(None, -1) if c else slice(1, None) for c in corner)]
                blocks += np.multiply.outer(elements, stiffness[a, corners.index(other)])
        return blocks

    offsets = itertools.product((-1, 0, 1), repeat=dimension)
    A = assemble(grid, offsets, entries, block_size=dimension)
    return Elasticity(A, _rigid_body_modes(grid), dimension)


def _element_stiffness(corners: np.ndarray, ratio: float) -> np.ndarray:
    """The block that couples corner a to corner b of a unit cell, at ``[a, b]``."""
    dimension = corners.shape[1]
    gauss_points = 0.5 + (corners - 0.5) / math.sqrt(3)
    factors = np.where(corners, gauss_points[:, None], 1 - gauss_points[:, None])
    gradients = (2 * corners - 1) * factors.prod(axis=2, keepdims=True) / factors
    products = np.einsum("qai,qbj->abij", gradients, gradients) / len(corners)
    laplacian = np.multiply.outer(np.einsum("abii->ab", products), np.eye(dimension))
    lame, shear = ratio / ((1 + ratio) * (1 - 2 * ratio)), 0.5 / (1 + ratio)
    return lame * products + shear * (products.swapaxes(2, 3) + laplacian)


def _rigid_body_modes(grid: Grid) -> np.ndarray:
    dimension = len(grid)
    position = np.ix_(*(np.arange(size) - (size - 1) / 2 for size in grid))
    planes = list(itertools.combinations(range(dimension), 2))
    modes = np.zeros((*grid, dimension, dimension + len(planes)))
    modes[..., :dimension] = np.eye(dimension)
    for mode, (i, j) in enumerate(planes, dimension):
        modes[..., i, mode], modes[..., j, mode] = -position[j], position[i]
    return modes.reshape(-1, modes.shape[-1])


def saddle_point(grid: ArrayLike) -> SaddlePoint:
    """A Stokes-type system on a staggered grid: symmetric, indefinite and nonsingular.

    Velocities lie on the faces of the cells and are numbered first; pressures lie at the
    centres. The end of the first axis is open, which fixes the level of the pressure. The
    blocks are copies, so the result takes twice the memory of the matrix.

    Parameters
    ----------
    grid : tuple of int
        Cells along each of 2 or 3 axes, at least 2 along each.

    Returns
    -------
    A : csr_array
        ``[[K, Bᵀ], [B, 0]]``.
    K : csr_array
        A Laplacian for each component of the velocity; positive definite.
    B : csr_array
        The negative divergence, of full row rank.

    Examples
    --------
    >>> from krylov import operators
    >>> [matrix.shape for matrix in operators.gallery.saddle_point((4, 4))]
    [(44, 44), (28, 28), (16, 28)]
    """
    grid = as_grid(grid, (2, 3))
    if min(grid) < 2:
        raise ValueError(f"saddle_point needs at least 2 cells along each axis, got {grid}")
    laplacians, differences = [], []
    for axis, cells in enumerate(grid):
        before, after, faces = grid[:axis], grid[axis + 1 :], cells - (axis > 0)
        laplacians.append(poisson((*before, faces, *after)))
        along = sp.eye_array(cells, faces, k=-1) - sp.eye_array(cells, faces)
        along = sp.kron(sp.eye_array(math.prod(before)), along, format="csr")
        differences.append(sp.kron(along, sp.eye_array(math.prod(after)), format="csr"))
    K, B = sp.block_diag(laplacians, format="csr"), sp.hstack(differences, format="csr")
    zero = sp.csr_array((B.shape[0], B.shape[0]))
    return SaddlePoint(sp.block_array([[K, B.T.tocsr()], [B, zero]], format="csr"), K, B)
