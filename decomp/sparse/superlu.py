"""SciPy's SuperLU, with its factors turned into our panels."""

import numpy as np
import scipy.sparse as sp

from decomp.sparse.scipy_splu import splu
from decomp.sparse.triangles.panels import Panels, Triangle
from reorder.graph import inverse_order
from reorder.weighted_matching import matching


def _as_panels(triangle: sp.csc_array | sp.csr_array, values: np.ndarray) -> Panels:
    starts = triangle.indptr
    return Panels.of_columns(starts[:-1], np.diff(starts), triangle.indices, values)


def factor_by_superlu(
    A: sp.csr_array, *settings: str | float | dict | None
) -> tuple[Triangle, Triangle] | None:
    """L and Uᴴ, given `splu`'s further arguments; None if it meets a zero pivot."""
    if not A.diagonal().all():
        matching(A)  # refuses a singular pattern, which SuperLU does not always survive
    try:
        factor = splu(A.tocsc(), *settings)
    except RuntimeError:
        return None
    L, U = factor.L, factor.U.tocsr()
    L.sort_indices()
    return (
        Triangle(_as_panels(L, L.data), inverse_order(factor.perm_r)),
        Triangle(_as_panels(U, U.data.conj()), inverse_order(factor.perm_c)),
    )
