"""Model problems for tests, benchmarks and experiments.

Each function returns a SciPy CSR array with sorted rows, or a named tuple whose field ``A``
is one. A grid is a tuple such as ``(100, 100)``; it has unit spacing, and its points are
numbered as NumPy ravels an array of that shape.
"""

from typing import TYPE_CHECKING

from operators.runtime.exports import export_lazily

if TYPE_CHECKING:
    from operators.gallery.differences import convection_diffusion, helmholtz, poisson
    from operators.gallery.graphs import graph_laplacian
    from operators.gallery.mechanics import elasticity, saddle_point
    from operators.gallery.mesh import unstructured_poisson

__all__ = export_lazily(__name__)
