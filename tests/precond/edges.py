"""Small curl-curl problems from scikit-fem."""

import functools

import numpy as np
import scipy.sparse as sp
import skfem as fe
from skfem.helpers import curl, dot, inner

REGIONS = {
    "all": lambda x: np.ones_like(x[0], bool),
    "half": lambda x: x[0] < 0.5,
    "island": lambda x: (abs(x - 0.5) < 0.25).all(axis=0),
}


@functools.cache
def maxwell(dim, cells, region="all"):
    """The curl-curl and mass matrices inside and outside a region, and the mesh's geometry."""
    kind, element = (fe.MeshTri, fe.ElementTriN1) if dim == 2 else (fe.MeshTet, fe.ElementTetN0)
    mesh = kind.init_tensor(*[np.linspace(0, 1, cells + 1)] * dim)
    inside = REGIONS[region](mesh.p[:, mesh.t].mean(axis=1))[:, None]
    points, interior = mesh.p.copy(), mesh.interior_nodes()
    points[:, interior] += np.random.default_rng(0).uniform(-0.2, 0.2, (dim, len(interior))) / cells
    basis = fe.Basis(kind(points, mesh.t), element())
    stiffness = fe.BilinearForm(lambda u, v, w: w.c * inner(curl(u), curl(v)))
    mass = fe.BilinearForm(lambda u, v, w: w.c * dot(u, v))
    parts = [
        sp.csr_array(form.assemble(basis, c=where * np.ones_like(basis.dx)))
        for form in (stiffness, mass)
        for where in (inside, ~inside)
    ]
    ends = (mesh.facets if dim == 2 else mesh.edges).T
    G = sp.csr_array((np.tile([-1.0, 1], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)))
    assert abs((parts[0] + parts[1]) @ G).max() < 1e-8
    return parts, G, points.T, basis.get_dofs().all()


def curl_curl(dim, cells, region="all", alpha=(1, 1), beta=(1, 1), walls=True):
    """The matrix with these coefficients inside and outside, and the keywords of `ams`."""
    parts, G, points, boundary = maxwell(dim, cells, region)
    A = sum(c * part for c, part in zip((*alpha, *beta), parts, strict=True))
    keep = np.setdiff1d(np.arange(A.shape[0]), boundary if walls else [])
    return A[keep][:, keep], {"gradient": G[keep], "coordinates": points}
