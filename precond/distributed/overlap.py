"""A rank's subdomain: its own rows, and layers of its neighbours'."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from operators.core.form import Form
from operators.distributed.halo import Halo
from operators.distributed.matrix import DistributedCSR
from operators.forms.csr import CSR
from operators.runtime.scratch import Scratch
from operators.types import Array
from precond.entries import compressed, selected


class Extension(Form):
    """From a rank's slice to its subdomain, whose unknowns keep their global order.

    The adjoint adds up what the subdomains have for each unknown.
    """

    def __init__(self, A: DistributedCSR, ghosts: Array) -> None:
        n = A.shape[0]
        self.shape, self.dtype, self.comm = (n + len(ghosts), n), np.finfo(A.dtype).dtype, A.comm
        self._halo, self._scratch = Halo(A._group, A._starts[0], ghosts), Scratch()
        below = int(np.searchsorted(ghosts, A.rows.start))
        self.own = slice(below, below + n)

    def _apply(self, x: Array, out: Array) -> None:
        ghosts, requests = self._halo.start_fetch(x)
        out[self.own] = x
        self._halo.group.wait(*requests)
        out[: self.own.start], out[self.own.stop :] = np.split(ghosts, [self.own.start])

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        owed = self._scratch.like(x, len(x) - len(out))
        np.concatenate([x[: self.own.start], x[self.own.stop :]], out=owed)
        out[...] = x[self.own]
        self._halo.finish_return(self._halo.start_return(owed), out)

    _apply_block, _apply_adjoint_block = _apply, _apply_adjoint


class OwnPart(Form):
    """From a rank's subdomain to its slice, dropping the overlap."""

    def __init__(self, extension: Extension) -> None:
        self.shape, self.dtype = (extension.shape[1], extension.shape[0]), extension.dtype
        self._own = extension.own

    def _apply(self, x: Array, out: Array) -> None:
        out[...] = x[self._own]

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        out.fill(0)
        out[self._own] = x


class Subdomain(NamedTuple):
    """The matrix of a subdomain, and the way there."""

    matrix: CSR
    extension: Extension


def grow(A: DistributedCSR, overlap: int) -> Subdomain:
    """This rank's rows, with those that `overlap` steps along their entries reach."""
    ghosts = np.empty(0, np.int64)
    if overlap == 0 or A._group.size == 1:
        return Subdomain(A._own, Extension(A, ghosts))
    rows, layer = A.local_rows(), A._border.ghosts
    fetched = rows[:0]
    for _ in range(overlap):
        if not A._group.vote(len(layer))[0]:
            break
        new = Halo(A._group, A._starts[0], layer).fetch_rows(rows)
        ghosts, fetched = np.append(ghosts, layer), sp.vstack([fetched, new], format="csr")
        layer = np.setdiff1d(new.indices[_outside(new.indices, A.rows)], ghosts).astype(np.int64)
    order = np.argsort(ghosts)
    ghosts, fetched = ghosts[order], fetched[order]
    extension = Extension(A, ghosts)
    below = extension.own.start
    rows = sp.vstack([fetched[:below], rows, fetched[below:]], format="csr")
    return Subdomain(_within(rows, A.rows, ghosts, below), extension)


def _outside(numbers: Array, own: range) -> Array:
    return (numbers < own.start) | (numbers >= own.stop)


def _within(rows: sp.csr_array, own: range, ghosts: Array, below: int) -> CSR:
    """`rows` without the columns that the subdomain lacks, and with the others renumbered."""
    columns, keep = rows.indices + np.int64(below - own.start), np.ones(rows.nnz, bool)
    foreign = np.flatnonzero(_outside(rows.indices, own))
    numbers = rows.indices[foreign]
    columns[foreign] = np.searchsorted(ghosts, numbers) + len(own) * (numbers >= own.stop)
    keep[foreign] = np.isin(numbers, ghosts)
    return selected(compressed(rows.data, columns, rows.indptr), keep)
