"""What a matrix is, and how it is applied."""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    from operators import gallery
    from operators.band import Band
    from operators.block import Block
    from operators.chain import Chain
    from operators.convert import as_operator
    from operators.csr import CSR
    from operators.diagonal import Diagonal, Identity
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
    from operators.form import Form
    from operators.full import Full
    from operators.inverse import Inverse
    from operators.matrix_free import MatrixFree
    from operators.orthogonal import Orthogonal
    from operators.periodic import Periodic
    from operators.periodic_blocks import BlockPeriodic
    from operators.permutation import Permutation
    from operators.protocol import Operator
    from operators.semiseparable import BandSemiseparable
    from operators.sums import Shifted, Sum
    from operators.symmetry import is_hermitian, is_symmetric
    from operators.threads import thread_count, thread_limit
    from operators.triangular import Triangular

__all__ = export_lazily(__name__)
