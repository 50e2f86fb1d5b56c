"""Scalar equations by finite differences on a grid of unit spacing."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from operators.core.checks import as_tolerance, require_choice
from operators.gallery.grids import (
    Grid,
    Offset,
    Seed,
    as_field,
    as_grid,
    assemble,
    having_neighbour,
    star,
)


def poisson(
    grid: ArrayLike,
    *,
    coefficient: ArrayLike = 1.0,
    contrast: float = 1.0,
    anisotropy: ArrayLike = 1.0,
    boundary: str = "dirichlet",
    seed: Seed = 0,
) -> sp.csr_array:
    """The diffusion operator ``-div(c grad u)`` on a stencil of 3, 5 or 7 points.

    It is symmetric, and positive definite unless the boundary is "neumann". Building it takes
    a few vectors beyond the matrix itself.

    Parameters
    ----------
    grid : int or tuple of int
        Unknowns along each of 1, 2 or 3 axes.
    coefficient : float or array_like, optional
        The positive field c at the grid's points. Two neighbours are coupled by the harmonic
        mean of their values.
    contrast : float, optional
        Multiplies c at each point by a random factor between 1 and `contrast`, whose
        logarithm is uniform.
    anisotropy : sequence of float, optional
        A positive factor for the diffusion along each axis.
    boundary : {"dirichlet", "neumann"}, optional
        With "neumann" the matrix is singular, and the constants are its null space.
    seed : int, optional

    Examples
    --------
    >>> from krylov import operators
    >>> operators.gallery.poisson(3).toarray()
    array([[ 2., -1.,  0.],
           [-1.,  2., -1.],
           [ 0., -1.,  2.]])
    >>> operators.gallery.poisson((10, 10, 10), contrast=100).shape
    (1000, 1000)
    """
    grid = as_grid(grid)
    require_choice(boundary, ("dirichlet", "neumann"), "boundary")
    field = as_field(coefficient, grid, "coefficient")
    weights = as_field(anisotropy, (len(grid),), "anisotropy")
    if field.min() <= 0 or weights.min() <= 0:
        raise ValueError("coefficient and anisotropy must be positive")
    if as_tolerance(contrast, "contrast") < 1:
        raise ValueError(f"contrast must be at least 1, got {contrast!r}")
    if contrast > 1:
        field = field * contrast ** np.random.default_rng(seed).random(grid)
    resistance = 0.5 / field

    def conductance(offset: Offset) -> np.ndarray:
        here, there = having_neighbour(offset), having_neighbour(-step for step in offset)
        faces = field.copy() if boundary == "dirichlet" else np.zeros(grid)
        np.reciprocal(resistance[here] + resistance[there], out=faces[here])
        faces *= weights[np.flatnonzero(offset)[0]]
        return faces

    def entries(offset: Offset) -> ArrayLike:
        return -conductance(offset) if any(offset) else sum(map(conductance, offsets[1:]))

    offsets = star(len(grid))
    return assemble(grid, offsets, entries)


def convection_diffusion(
    grid: ArrayLike,
    *,
    peclet: float = 0.5,
    wind: str | Iterable[ArrayLike] = "diagonal",
    scheme: str = "upwind",
) -> sp.csr_array:
    """The unsymmetric operator ``-Δu + peclet · wind · grad u``, with Dirichlet boundaries.

    Building it takes a few vectors beyond the matrix itself.

    Parameters
    ----------
    grid : int or tuple of int
        Unknowns along each of 1, 2 or 3 axes.
    peclet : float, optional
        The ratio of convection to diffusion across one cell, where the wind is 1.
    wind : {"diagonal", "recirculating"} or sequence, optional
        A wind of 1 along every axis, a vortex in the first two axes, or one component for each
        axis: a number, or an array of the grid's shape.
    scheme : {"upwind", "central"}, optional
        Upwind differences always give an M-matrix; central ones do up to ``peclet=2``.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.gallery.convection_diffusion(3, peclet=1).toarray()
    array([[ 3., -1.,  0.],
           [-2.,  3., -1.],
           [ 0., -2.,  3.]])
    """
    grid = as_grid(grid)
    require_choice(scheme, ("upwind", "central"), "scheme")
    peclet, components = as_tolerance(peclet, "peclet"), _wind_components(wind, grid)

    def coupling(offset: Offset) -> np.ndarray:
        axis = np.flatnonzero(offset)[0]
        inflow = -offset[axis] * peclet * components[axis]
        return 1 + (np.maximum(inflow, 0) if scheme == "upwind" else inflow / 2)

    def entries(offset: Offset) -> ArrayLike:
        return -coupling(offset) if any(offset) else sum(map(coupling, offsets[1:]))

    offsets = star(len(grid))
    return assemble(grid, offsets, entries)


def _wind_components(wind: str | Iterable[ArrayLike], grid: Grid) -> list[np.ndarray]:
    if not isinstance(wind, str):
        if not np.iterable(wind) or len(components := list(wind)) != len(grid):
            raise ValueError(f"wind needs one component for each of the {len(grid)} axes")
        return [as_field(component, grid, "wind") for component in components]
    require_choice(wind, ("diagonal", "recirculating"), "wind")
    if wind == "diagonal":
        return [np.ones(1)] * len(grid)
    if len(grid) == 1:
        raise ValueError("a recirculating wind needs a grid of 2 or 3 dimensions")
    x, y, *rest = np.ix_(*(np.linspace(-1, 1, size + 2)[1:-1] for size in grid))
    return [y * (1 - x**2), -x * (1 - y**2), *map(np.zeros_like, rest)]


def helmholtz(
    grid: ArrayLike,
    *,
    wavenumber: ArrayLike = 0.5,
    damping: float = 0.0,
    boundary: str = "dirichlet",
) -> sp.csr_array:
    """The indefinite operator ``-Δu - (1 + i · damping) k² u``.

    It equals its transpose, and is complex if there is damping or an absorbing boundary.
    Building it takes a few vectors beyond the matrix itself.

    Parameters
    ----------
    grid : int or tuple of int
        Unknowns along each of 1, 2 or 3 axes.
    wavenumber : float or array_like, optional
        k in radians per cell, so that a wave spans 2π/k points; an array is a varying medium.
    damping : float, optional
    boundary : {"dirichlet", "absorbing"}, optional
        "absorbing" is the first-order radiation condition ``∂u/∂n = i k u``.

    Examples
    --------
    >>> from krylov import operators
    >>> operators.gallery.helmholtz(2, wavenumber=0.5).toarray()
    array([[ 1.75, -1.  ],
           [-1.  ,  1.75]])
    """
    grid = as_grid(grid)
    require_choice(boundary, ("dirichlet", "absorbing"), "boundary")
    k, damping = as_field(wavenumber, grid, "wavenumber"), as_tolerance(damping, "damping")
    offsets = star(len(grid))
    diagonal = 2 * len(grid) - (1 + 1j * damping if damping else 1) * k**2
    if boundary == "absorbing":
        open_faces = np.full(grid, 2 * len(grid), np.int8)
        for offset in offsets[1:]:
            open_faces[having_neighbour(offset)] -= 1
        diagonal = diagonal - open_faces * (1 + 1j * k)
    return assemble(
        grid, offsets, lambda offset: -np.ones(1) if any(offset) else diagonal, diagonal.dtype
    )
