"""The restarted search that `eigsh`, `eigs` and `svds` share: locking, purging and rechecking.

A Krylov space holds one vector of each eigenspace, so copies of a repeated eigenvalue t are
missed. Once k values are locked, a new pass therefore starts from a random vector v orthogonal
to them. Its newest vector is p(A)·v, for a polynomial known from the Ritz values, and has
length 1; so v has a part of at most 1/|p(t)| along any further eigenvector of t. The pass ends
as soon as that is too small for a random vector, long before it would converge.

A block process holds as many copies as it has vectors, so only a value that nearly fills its block
calls for such a pass.
"""

import math

import numpy as np

from krylov.eigen.core.monitor import Monitor
from krylov.eigen.core.schur import Schur
from krylov.eigen.processes.process import Process
from krylov.eigen.transforms.transform import Transform
from operators.core.checks import as_count
from operators.core.space import VectorSpace
from operators.runtime.memory import memory_limit
from operators.types import Array

RESTARTS = ("krylov-schur", "implicit")

_RISK = 1e-6  # about the chance that a pass overlooks a copy
_KEPT = 0.4  # the share of the spare vectors that a restart keeps
_PATIENCE = 60  # restarts without a lock after which a basis of our own choice doubles
_DOMINANT = 1e3


def basis_size(ncv: int | None, k: int, size: int) -> int:
    """The checked or default number of vectors in the basis."""
    if ncv is None:
        return size if size <= 64 else min(size, max(2 * k + 1, k + 24))
    return min(as_count(ncv, "ncv", min(k + 1, size)), size)


def block_basis_size(k: int, width: int) -> int:
    """The default for a block process, whose polynomials grow in degree `width` times slower."""
    return width * (-(-3 * k // width) + 12)


def room_for_blocks(k: int, width: int, space: VectorSpace) -> bool:
    """Whether that basis is small beside the machine's memory, and beside the whole space."""
    count = block_basis_size(k, width)
    size = count * space.size * space.dtype.itemsize
    return 10 * count <= space.size and 8 * size <= memory_limit()


class Search:
    """Drives `process` until its locked columns are the `k` wanted Schur vectors, best first."""

    def __init__(
        self,
        process: Process,
        transform: Transform,
        k: int,
        monitor: Monitor,
        may_grow: bool,
        implicit: bool = False,
    ) -> None:
        self.process, self.transform, self.k, self.monitor = process, transform, k, monitor
        self.implicit, self.ncv = implicit, process._H.shape[1]
        self._largest_ncv = 8 * self.ncv if may_grow else self.ncv
        self.locked = np.empty(0)
        self._suspects: Array | None = None  # the values whose copies this pass rules out
        self._growth = np.empty(0)
        self._idle = 0
        self._due: tuple[Schur, Array, int, int] | None = None

    def run(self, cycles: float = math.inf) -> bool:
        """Go on to the end, or until the basis has filled `cycles` times; True at the end."""
        while True:
            if self._due is not None:
                self._restart(*self._due)
                self._due = None
            self._extend()
            schur, residuals = self.process._ritz(self._order_active)
            needed, ready = self._judge(schur, residuals)
            if dominant := self._dominant(schur, needed, ready):
                self._lock(schur, dominant, dominant)
                sizes = abs(schur.values)
                dwarfs = sizes[dominant:needed].min() < self.transform.eps**0.5 * sizes[0]
                # Beside a far larger value, a product would turn them into copies of its vector.
                if dwarfs and sizes.max() < _DOMINANT * sizes[0]:
                    self._narrow()
                    self.process._polish(dominant)
                    self.process._dwarfed = True
                self.process._begin_at(None)
                continue
            if ready == needed and self._pass_is_over(schur, residuals, needed):
                if self._end_pass(schur, needed) or self.monitor.must_stop():
                    return True
                self._narrow()
                self.process._begin_at(None)
            elif self.monitor.must_stop():
                self._settle(schur, needed)
                return True
            elif self.process.size + self.process._width > self._capacity():
                self._due = schur, residuals, needed, ready
                cycles -= 1
                if cycles <= 0:
                    return False

    def _narrow(self) -> None:
        if self.process._width > 1:
            self.process._narrow()
            self.ncv = basis_size(None, self.k, self.process._dimension)

    def _capacity(self) -> int:
        locked = len(self.locked)
        least = max(self.k + 2, locked + (10 if locked >= self.k else 3))
        return min(max(self.ncv, least), self.process._dimension)

    def _extend(self) -> None:
        process, capacity = self.process, self._capacity()
        width, size = process._width, process.size
        # A test costs the cube of the size, and a block step more than n times the size.
        stride = self.transform.stride if width == 1 else 1 + size**2 // process._dimension
        steps = min((capacity - size) // width, stride, self.monitor.remaining)
        steps = int(max(steps, -((size - self.k) // width), size == len(self.locked)))
        process._reserve(capacity)
        process.extend(steps)
        self.monitor.iterations += steps

    def _order(self, active: Array) -> Array:
        return self.transform.order(np.concatenate([self.locked, active]), len(self.locked))

    def _order_active(self, active: Array) -> Array:
        order = self._order(active) - len(self.locked)
        return order[order >= 0]

    def _judge(self, schur: Schur, residuals: Array) -> tuple[int, int]:
        """How many active values are among the k best, and how many of those have converged."""
        wanted = self._order(schur.values)[: self.k]
        needed = schur.whole(int((wanted >= len(self.locked)).sum()))
        tolerance = self._tolerance(schur)
        # The error of a locked vector passes into all that converge after it.
        strictest = np.minimum.accumulate(tolerance[:needed][::-1])[::-1]
        ready = int(np.cumprod(residuals[:needed] <= strictest).sum())
        self.monitor.report(
            self.transform.eigenvalues(np.concatenate([self.locked, schur.values])[wanted]),
            np.concatenate([np.zeros(len(self.locked)), residuals])[wanted],
            np.concatenate([np.ones(len(self.locked)), tolerance])[wanted],
        )
        return needed, ready - schur.splits_pair(ready)

    def _tolerance(self, schur: Schur) -> Array:
        rounding = self.transform.eps * abs(schur.values).max()
        return np.maximum(self.transform.tolerance(schur.values), rounding)

    def _dominant(self, schur: Schur, needed: int, ready: int) -> int:
        """How many converged values are so large that their rounding spoils the rest."""
        sizes = abs(schur.values[:needed])
        if not (self.transform.deflates and ready) or sizes[0] < _DOMINANT * sizes.min():
            return 0
        tolerance = self.transform.tolerance(schur.values[:needed]).min()
        count = int(np.cumprod(sizes * _DOMINANT > sizes[0]).sum())
        spoils = 1e3 * self.transform.eps * sizes[0] > tolerance
        return min(count, ready) if spoils and count < needed else 0

    def _pass_is_over(self, schur: Schur, residuals: Array, needed: int) -> bool:
        process = self.process
        if needed or self._suspects is None or process.size == process._dimension:
            return True
        growth = self._growth + process._log_growth(self._suspects, schur.values)
        if (growth >= process._log_norms + math.log(process._dimension**0.5 / _RISK)).all():
            return True
        ends = 2 if self.transform.which == "BE" else 1
        return bool(np.all(residuals[:ends] <= self._tolerance(schur)[:ends]))

    def _end_pass(self, schur: Schur, needed: int) -> bool:
        """Lock what the pass has found; True if no further pass is called for."""
        if not needed and self._suspects is not None:
            self._lock(schur, 0, 0)
            return True
        complete = self.process.size == self.process._dimension
        self._settle(schur, needed)
        count = len(self.locked)
        outranks = [count in self._order(copy)[: self.k] for copy in self.locked[:, None]]
        if self.process._width > 1:
            outranks = list(outranks & self._crowded())
        self._suspects = self.locked[outranks]
        self._growth = np.zeros(len(self._suspects))
        return complete or count == self.process._dimension or not any(outranks)

    def _crowded(self) -> Array:
        """Which locked values may have more copies than the block has shown.

        A copy stays hidden only if each spare vector of the block lacks it, to about the tolerance.
        """
        theta, transform = self.locked, self.transform
        copies = (abs(theta[:, None] - theta) <= 100 * transform.noise(theta)[:, None]).sum(axis=1)
        tolerance = transform.tolerance(theta)
        chance = tolerance / np.maximum(abs(theta), tolerance + 1e-300)
        return chance ** np.maximum(self.process._width - copies, 0) > _RISK**2

    def _lock(self, schur: Schur, count: int, lock: int) -> None:
        self.process._keep(schur, count, lock)
        if lock:
            self.locked = np.concatenate([self.locked, schur.values[:lock]])
            self._suspects, self._idle = None, 0

    def _settle(self, schur: Schur, needed: int) -> None:
        """Lock the needed values, drop the rest, and purge locked ones that were overtaken."""
        self._lock(schur, needed, needed)
        self.process._locked, self.locked = 0, np.empty(0)
        schur, _ = self.process._ritz(self.transform.order)
        count = schur.whole(self.k)
        self._lock(schur, count, count)

    def _restart(self, schur: Schur, residuals: Array, needed: int, ready: int) -> None:
        process, active = self.process, len(schur.values)
        count = min(needed + max(1, int(_KEPT * (active - needed))), active - process._width)
        if schur.splits_pair(count):
            count += 1 if count + 1 < active else -1
        if self._suspects is not None:
            self._growth += process._log_growth(self._suspects, schur.values[count:])
        # QR steps cannot remove a Ritz value that has converged, so it is purged directly.
        stuck = residuals[count:] <= self.transform.eps**0.5 * abs(schur.values).max()
        if self.implicit and count and not ready and not stuck.any():
            process._shrink(len(self.locked) + count, schur.values[count:].astype(complex))
        else:
            self._lock(schur, count, min(ready, count) if process._width == 1 else 0)
            if self.implicit:
                process._restore_hessenberg()
        self.monitor.restarts += 1
        self._idle += 1
        if self._idle > _PATIENCE:
            self.ncv, self._idle = min(2 * self.ncv, self._largest_ncv), 0
