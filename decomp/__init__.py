"""Direct decompositions."""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    from decomp.choice import cholesky, ldl, lstsq, lu, qr
    from decomp.dense import *
    from decomp.factorization import Factorization
    from decomp.sparse import *
    from decomp.structured import *

__all__ = export_lazily(__name__)
