"""How long a factorization would take, since one that has started cannot be stopped."""

import math

import numpy as np

import decomp
from krylov.auto.request import Request
from krylov.auto.sparse.factoring import Factoring
from krylov.auto.sparse.structure import Structure
from krylov.auto.traits import Traits
from operators.errors import TooLargeError
from operators.forms.csr import CSR
from operators.forms.full import Full

_FLOPS_PER_SECOND = 4e10


def factoring_seconds(traits: Traits, kind: str, trifle: float) -> float:
    """A rough time for the factorization `kind`. Below `trifle`, a guess is not refined."""
    A = traits.A
    if isinstance(A, Full):
        return math.prod(A.shape) * min(A.shape) / _FLOPS_PER_SECOND
    if not isinstance(A, CSR) or 0 in A.shape:
        return 0.0
    if kind != "qr" and traits.square:
        # The guess from the graph can be several times too low.
        guess = 4 * Factoring(Structure(A), traits, Request("direct")).guess() / 1e9
        if guess < trifle:
            return guess
    try:
        return decomp.analyze(A, kind).flops / _FLOPS_PER_SECOND
    except TooLargeError:
        return math.inf
    except np.linalg.LinAlgError:  # singular by its pattern, as the factorization will soon say
        return 0.0
