"""The operators that `Form`'s arithmetic gives, gathered for its one late import."""

from operators.algebra.chain import Chain
from operators.algebra.sums import Scaled, Sum
from operators.algebra.transpose import Adjoint, Conjugate

__all__ = ["Adjoint", "Chain", "Conjugate", "Scaled", "Sum"]
