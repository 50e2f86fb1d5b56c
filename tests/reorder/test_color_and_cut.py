import numpy as np
import pytest
import scipy.sparse as sp

import reorder
from operators.gallery import poisson
from tests.reorder.graphs import edges, random_patterns, random_tree, routh_mesh, shuffled, star

METHODS = ["greedy", "largest_first", "dsatur"]


def textbook_colors(B, method):
    colors = np.full(len(B), -1)
    left = list(range(len(B)))
    if method != "greedy":
        left.sort(key=lambda v: -B[v].sum())
    while left:
        v = max(left, key=lambda v: method == "dsatur" and len(set(colors[B[v]]) - {-1}))
        colors[v] = min(set(range(len(B))) - set(colors[B[v]]))
        left.remove(v)
    return colors


@pytest.mark.parametrize("distance", [1, 2])
@pytest.mark.parametrize("method", METHODS)
def test_colors_are_those_of_the_definition(method, distance):
    for A in random_patterns(40):
        B = edges(A)
        B = edges(B | B @ B) if distance == 2 else B
        coloring = reorder.color(A, method=method, distance=distance)
        assert np.array_equal(coloring.colors, textbook_colors(B, method))
        assert np.array_equal(coloring.order, np.argsort(coloring.colors, kind="stable"))
        assert coloring.count == len(set(coloring.colors))


@pytest.mark.parametrize("method", METHODS)
def test_known_numbers_of_colors(method):
    assert reorder.color(routh_mesh(), method=method).count == 4
    assert reorder.color(np.ones((300, 300)), method=method).count == 300
    assert reorder.color(star(70), method=method, distance=2).count == 70


def test_dsatur_finds_two_colors_where_two_suffice():
    assert reorder.color(shuffled(poisson((9, 8, 7))), method="dsatur").count == 2


def test_other_distances_are_refused():
    with pytest.raises(ValueError, match="distance must be one of 1, 2"):
        reorder.color(np.eye(2), distance=3)


def test_the_set_is_independent_maximal_and_first():
    for A in random_patterns(90):
        B, cut = edges(A), reorder.max_cut(A)
        rest = cut.order[len(cut.members) :]
        assert np.array_equal(cut.order[: len(cut.members)], cut.members)
        assert not B[np.ix_(cut.members, cut.members)].any()
        assert B[np.ix_(rest, cut.members)].any(axis=1).all()
        assert cut.edges == B[cut.members].sum()


def test_the_set_is_large():
    assert len(reorder.max_cut(routh_mesh()).members) == 8
    assert len(reorder.max_cut(star(50)).members) == 49
    assert len(reorder.max_cut(poisson((10, 10))).members) == 50


def test_no_single_move_improves_the_cut():
    for A in random_patterns(90):
        B, cut = edges(A), reorder.max_cut(A, method="local_search")
        inside = np.isin(np.arange(len(B)), cut.members)
        across = B & (inside[:, None] != inside)
        assert (2 * across.sum(axis=1) >= B.sum(axis=1)).all()
        assert cut.edges == across.sum() // 2


def test_a_bipartite_graph_is_cut_whole():
    A = shuffled(sp.block_diag([poisson((8, 9)), random_tree(60)]))
    assert reorder.max_cut(A, method="local_search").edges == edges(A).sum() // 2
