"""Where the wanted end of a Hermitian spectrum stops, estimated without storing a basis.

The Lanczos recurrence gives a Gauss rule for the spectrum as a random vector weighs it, and n
times the weights count the eigenvalues near each node (Lin, Saad and Yang, 2016). The rule
stays valid after the vectors have lost their orthogonality.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from krylov.eigen.core.problem import Eigenproblem
from krylov.eigen.core.selection import wanted_first
from krylov.eigen.processes.recurrence import Recurrence
from operators.types import Array

_MARGIN = 0.02  # of the spectrum's width, beyond the outermost nodes


class Split(NamedTuple):
    """An interval that holds the bulk of the spectrum, and none of the wanted values."""

    damped: Array
    outermost: Array  # the wanted ends
    typical: Array  # the middle wanted value of each
    sharp: bool  # whether more steps would not move the interval's ends much


def _gauss_rules(problem: Eigenproblem, most: int) -> Iterator[tuple[Array, Array]]:
    """Nodes and counts of ever longer rules; they end early if the space is invariant."""
    space, length = problem.space, 32
    recurrence, start = Recurrence(problem.A, space), space.empty()
    problem.geometry.randomize(start)
    recurrence.start(start)
    while True:
        recurrence.extend_to(length)
        if not min(recurrence.beta) > math.sqrt(space.eps) * problem.norm_A:
            return
        nodes, S = recurrence.ritz()
        yield nodes, space.size * S[0] ** 2
        if length >= most:
            return
        length = min(7 * length // 5, most)


def _cut(nodes: Array, counts: Array, which: str, k: int) -> tuple[Array, int]:
    """The outermost node, the middle wanted one and the first that is safely unwanted."""
    order = wanted_first(which, nodes[None])
    # The count is chi-squared about the truth; it exceeds this bound about once in 10,000.
    middle, last = np.searchsorted(counts[order].cumsum(), [k / 2, k + 4 * math.sqrt(2 * k) + 8])
    return nodes[order[np.minimum([0, middle, last + 1], len(nodes) - 1)]], int(last)


def find_split(problem: Eigenproblem, which: str, k: int) -> Split | None:
    """What a filter for the k wanted values should damp; None if there is little to damp."""
    size, split, reach = problem.space.size, None, math.inf
    spent: list[int] = []  # the nodes that each end takes to hold its count
    if 3 * k + 60 > size:
        return None
    for nodes, counts in _gauss_rules(problem, min(int(5 * math.sqrt(size)) + 32, 4000)):
        low, high = nodes[[0, -1]] + _MARGIN * (nodes[-1] - nodes[0]) * np.array([-1, 1])
        ends = {"SA": k // 2, "LA": k - k // 2} if which == "BE" else {which: k}
        cuts = {end: _cut(nodes, counts, end, count) for end, count in ends.items()}
        for end, (marks, _) in cuts.items():
            cut = marks[2]
            low = cut if end == "SA" else max(low, -abs(cut)) if end == "LM" else low
            high = cut if end == "LA" else min(high, abs(cut)) if end == "LM" else high
        outermost, typical, edges = np.array([marks for marks, _ in cuts.values()]).T
        # Until a rule resolves the end, its first nodes close in like the square of its length.
        spans = abs(edges) - abs(outermost) if which == "LM" else edges - outermost
        before, reach = reach, abs(spans).min()
        earlier, spent = spent, [last for _, last in cuts.values()]
        sharp = min(spent) >= 4 or (spent == earlier and reach > 0.9 * before)
        split = Split(np.array([low, high]), outermost, typical, sharp)
        if sharp:
            return split if low < high else None
    return split if split and split.damped[0] < split.damped[1] else None
