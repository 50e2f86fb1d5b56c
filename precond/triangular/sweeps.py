"""Substitution with a unit triangle, in storage that is laid out for it.

Rows are stored in the order in which they are solved, so that memory is read straight through.
Most rows wait for the one just before, so that entry is kept apart, and meets its unknown in a
register. The other entries are padded to groups of one width, which makes branches predictable.
"""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from operators.forms.csr import CSR
from operators.runtime.jit import kernel, scalar_kernel, span
from operators.runtime.threads import Parallel
from operators.types import Array
from precond.entries import Rows, rows_of, sorted_rows
from precond.triangular.schedule import Schedule

_SAMPLE = 4096
_MISPREDICTION = 10  # in the time of one entry

# A triangle in the order of its schedule: the `tasks` and `runs` of that, the place of each run
# among the stored rows, whether it is lower, the width of a group, each row's entry beside the
# diagonal, and the other entries as compressed rows. A named tuple costs 0.6 µs more a call.
_Packed: TypeAlias = tuple[Array, Array, Array, bool, int, Array, Array, Array, Array]


@Parallel
@scalar_kernel
def _substitute(
    start: int, stop: int, first: int, T: _Packed, scale: Array, b: Array, x: Array
) -> None:
    """Solve the rows of some tasks in the stage that begins with task `first`."""
    tasks, runs, places, lower, width, near, indptr, indices, data = T
    one, two, three = np.uintp(1), np.uintp(2), np.uintp(3)
    way = np.uintp(1 if lower else -1)  # unsigned sums wrap to the right place
    for run in range(tasks[first + start], tasks[first + stop]):
        i = np.uintp(runs[run, 0] if lower else len(x) - 1 - runs[run, 0])
        previous = x[i - way] if near[places[run]] != 0 else x.dtype.type(0)
        k = np.uintp(indptr[places[run]])
        for row in span(places[run], places[run + 1]):
            value = b[i] if lower else scale[i] * b[i]
            while k < np.uintp(indptr[row + one]):
                group = data[k] * x[np.uintp(indices[k])]
                if width > 1:
                    group += data[k + one] * x[np.uintp(indices[k + one])]
                if width > 2:
                    group += data[k + two] * x[np.uintp(indices[k + two])]
                if width > 3:
                    group += data[k + three] * x[np.uintp(indices[k + three])]
                value -= group
                k += np.uintp(width)
            x[i] = previous = value - near[row] * previous
            i += way


@kernel
def _count_far(indptr: Array, indices: Array, lower: bool, counts: Array) -> None:
    """The entries of each row, without the one beside the diagonal."""
    for i in range(len(counts)):
        counts[i] = indptr[i + 1] - indptr[i]
        if counts[i]:
            counts[i] -= abs(indices[indptr[i + 1] - 1 if lower else indptr[i]] - i) == 1


@kernel
def _pack(T: Rows, lower: bool, rows: Array, near: Array, packed: Rows) -> None:
    """Copy `rows` of T in that order, and pad each with zeros to the length in `packed`."""
    (tp, ti, tx), (indptr, indices, data) = T, packed
    for row in range(len(rows)):
        i, place = rows[row], indptr[row]
        for t in range(tp[i + 1] - tp[i]):  # the unknowns found last come last
            k = np.uintp(tp[i] + t if lower else tp[i + 1] - 1 - t)
            if abs(ti[k] - i) == 1:
                near[row] = tx[k]
            else:
                indices[np.uintp(place)], data[np.uintp(place)] = ti[k], tx[k]
                place += 1
        for padding in range(place, indptr[row + 1]):
            indices[padding], data[padding] = indices[indptr[row]], 0


def _best_width(counts: Array) -> int:
    """The width of a group that costs least in padding and in mispredicted branches."""
    sample = counts[len(counts) // 2 :][:_SAMPLE]

    def cost(width: int) -> int:
        groups = -(-sample // width)
        return groups.sum() * (width + 1) + _MISPREDICTION * np.count_nonzero(np.diff(groups))

    return min(range(1, 5), key=cost)


class Sweep:
    """I + T for a strict triangle T. Every schedule gives the same bits."""

    def __init__(self, T: CSR, lower: bool, schedule: Schedule) -> None:
        n = T.shape[0]
        self.lower, self.schedule, self.nnz = lower, schedule, T.nnz
        self._places = np.append(0, np.cumsum(np.diff(schedule.runs)))
        counts, rows = np.empty(n, T.indptr.dtype), self._rows()
        _count_far(T.indptr, T.indices, lower, counts)
        self._width = _best_width(counts)
        index = np.int32 if T.nnz + 3 * n < np.iinfo(np.int32).max else np.int64
        indptr = np.zeros(n + 1, index)
        np.cumsum((-(-counts // self._width) * self._width)[rows], dtype=index, out=indptr[1:])
        self._near = np.zeros(n, T.dtype)
        self._packed = indptr, np.empty(indptr[-1], index), np.empty(indptr[-1], T.dtype)
        _pack(rows_of(T), lower, rows, self._near, Rows(*self._packed))

    def _rows(self) -> Array:
        """The rows in the order of storage."""
        n = self._places[-1]
        steps = np.repeat(self.schedule.runs[:, 0] - self._places[:-1], np.diff(self._places))
        steps += np.arange(n)
        return steps if self.lower else np.subtract(n - 1, steps, out=steps)

    def solve(self, scale: Array, b: Array, x: Array) -> None:
        """Solve for the right-hand side b if T is lower, and scale∘b if upper. `x` may be `b`."""
        stages, tasks, runs = self.schedule
        T = (tasks, runs, self._places, self.lower, self._width, self._near, *self._packed)
        for first, count in stages:
            _substitute.chunked(count, 1, first, T, scale, b, x)

    def triangle(self) -> CSR:
        """T, without its zeros."""
        (indptr, indices, data), rows = self._packed, self._rows()
        values = np.append(data, self._near)
        i = np.append(np.repeat(rows, np.diff(indptr)), rows)
        j = np.append(indices, rows - 1 if self.lower else rows + 1)
        kept = values != 0
        return sorted_rows(sp.coo_array((values[kept], (i[kept], j[kept])), (len(rows),) * 2))
