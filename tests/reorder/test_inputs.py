import numpy as np
import pytest
import scipy.sparse as sp

import operators
import reorder
from reorder.graph import adjacency
from tests.reorder.graphs import edges, is_permutation, random_patterns, shuffled

ORDERINGS = {
    "rcm": reorder.rcm,
    "amd": reorder.amd,
    "amd by fill": lambda A: reorder.amd(A, method="fill"),
    "nested_dissection": reorder.nested_dissection,
    "color": lambda A: reorder.color(A).order,
    "max_cut": lambda A: reorder.max_cut(A).order,
}
each_ordering = pytest.mark.parametrize("ordering", ORDERINGS.values(), ids=ORDERINGS)


def test_the_graph_is_the_symmetrized_pattern_without_loops():
    for A in random_patterns(90):
        for B in (A, A + A.T, sp.tril(A), sp.triu(A)):
            graph = adjacency(B)
            rows, columns = np.nonzero(edges(B))
            assert np.array_equal(graph.indices, columns)
            assert np.array_equal(np.repeat(np.arange(graph.size), graph.degrees), rows)


def test_a_few_entries_without_a_mirror_image_are_completed():
    rng = np.random.default_rng(5)
    for n in range(2, 60):
        B = rng.random((n, n)) < 0.3
        B = (B | B.T) & (rng.random((n, n)) < 0.95)
        graph = adjacency(1.0 * B)
        assert np.array_equal(graph.indices, np.nonzero(edges(B))[1])
        assert np.array_equal(graph.degrees, edges(B).sum(axis=1))


def test_opposite_entries_do_not_cancel_and_stored_zeros_count():
    assert reorder.bandwidth([[0, 1], [-1, 0]]) == 1
    assert reorder.bandwidth(sp.csr_array(([0.0], ([0], [2])), shape=(3, 3))) == 2


@each_ordering
def test_awkward_patterns_give_permutations(ordering):
    for A in [*random_patterns(90), np.ones((30, 30)), np.zeros((5, 5)), np.eye(4)]:
        assert is_permutation(ordering(A), A.shape[0])


@each_ordering
def test_the_container_does_not_matter(ordering):
    A = shuffled(operators.gallery.poisson((6, 5)))
    for array in (A.data, A.indices, A.indptr):
        array.flags.writeable = False
    expected = ordering(A)
    for B in (A.toarray(), A.tocoo(), sp.csc_matrix(A), operators.CSR(A), 1j * A):
        assert np.array_equal(ordering(B), expected)


@pytest.mark.parametrize("function", [*ORDERINGS.values(), reorder.matching, reorder.profile])
def test_what_has_no_square_pattern_is_refused(function):
    with pytest.raises(ValueError, match="square"):
        function(np.ones((2, 3)))
    with pytest.raises(operators.NoEntriesError):
        function(operators.as_operator(np.cumsum, shape=(3, 3)))


@pytest.mark.parametrize("function", [reorder.amd, reorder.color, reorder.max_cut])
def test_an_unknown_method_is_refused(function):
    with pytest.raises(ValueError, match="method must be one of"):
        function(np.eye(2), method="best")
