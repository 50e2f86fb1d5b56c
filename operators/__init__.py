"""What a matrix is, and how it is applied."""

from typing import TYPE_CHECKING

from operators.pickling import migration as _migration
from operators.runtime.exports import export_lazily

if TYPE_CHECKING:
    from operators import gallery
    from operators.algebra.block import Block
    from operators.algebra.chain import Chain
    from operators.algebra.sums import Shifted, Sum
    from operators.core.form import Form
    from operators.distributed.assembler import Assembler
    from operators.distributed.matrix import DistributedCSR
    from operators.errors import (
        AccuracyWarning,
        ConvergenceWarning,
        NoAdjointError,
        NoEntriesError,
        NotPositiveDefiniteError,
        SingularMatrixError,
        TooLargeError,
    )
    from operators.forms.band import Band
    from operators.forms.convert import as_operator
    from operators.forms.csr import CSR
    from operators.forms.diagonal import Diagonal, Identity
    from operators.forms.full import Full
    from operators.forms.inverse import Inverse
    from operators.forms.matrix_free import MatrixFree
    from operators.forms.orthogonal import Orthogonal
    from operators.forms.permutation import Permutation
    from operators.forms.symmetry import is_hermitian, is_symmetric
    from operators.forms.triangular import Triangular
    from operators.protocol import Operator
    from operators.runtime.threads import thread_count, thread_limit
    from operators.structured.periodic import Periodic
    from operators.structured.periodic_blocks import BlockPeriodic
    from operators.structured.semiseparable import BandSemiseparable

__all__ = export_lazily(__name__)
_migration.install()
