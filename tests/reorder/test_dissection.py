import itertools
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import decomp
import reorder
from decomp.sparse.ordering import estimate_cholesky
from operators import thread_limit
from operators.gallery import poisson, unstructured_poisson
from reorder.compression import compress, uncompressed
from reorder.dissection.flow import SEPARATOR, lightest_separator
from reorder.dissection.pieces import with_halo
from reorder.elimination import analyze, analyze_compressed
from reorder.graph import adjacency
from reorder.quotient_graph import eliminate
from tests.reorder.graphs import edges, is_permutation, random_tree, shuffled, star


def bricks(*sides):
    """The pattern of trilinear elements, whose best separators are planes."""
    A = sp.eye_array(1)
    for side in sides:
        A = sp.kron(A, abs(poisson((side,))), format="csr")
    return A


def flops(A, order):
    return np.square(analyze(adjacency(A), order).counts, dtype=float).sum()


def by_planes(block):
    if block.size <= 1:
        return block.ravel()
    block = np.moveaxis(block, np.argmax(block.shape), 0)
    middle = len(block) // 2
    halves = by_planes(block[:middle]), by_planes(block[middle + 1 :])
    return np.concatenate([*halves, block[middle].ravel()])


@pytest.mark.parametrize("sides", [(19, 19, 19), (60, 11, 11), (127, 127)])
def test_a_shuffled_mesh_is_dissected_as_well_as_its_geometry_allows(sides):
    A = bricks(*sides)
    geometric = flops(A, by_planes(np.arange(A.shape[0]).reshape(sides)))
    A = shuffled(A)
    assert flops(A, reorder.nested_dissection(A)) < 1.15 * geometric


def test_a_flow_finds_the_lightest_separator_of_its_band():
    rng, layers = np.random.default_rng(0), np.repeat(np.arange(5), 3)
    for sink in [0, 1] * 20:
        B = edges((abs(layers[:, None] - layers) <= 1) & (rng.random((15, 15)) < 0.4))
        B |= edges(np.eye(15, k=3))
        weights = rng.integers(1, 6, 15).astype(np.int32)
        graph = uncompressed(adjacency(1.0 * B))._replace(weights=weights)
        start = np.array([0, 0, SEPARATOR, 1, 1], np.int8)[layers]
        side = lightest_separator(graph, start, np.array([99, 99]), 2, sink)
        assert not B[np.ix_(side == 0, side == 1)].any()
        assert 1 not in side[:3]
        assert 0 not in side[-3:]
        # Side 0 is any set without the last layer, and the separator is all that it touches.
        sets = np.array([(*bits, 0, 0, 0) for bits in itertools.product([0, 1], repeat=12)])
        touched = ((sets @ B > 0) | (layers == 0)) & (sets == 0)
        assert weights[side == SEPARATOR].sum() == (touched @ weights).min()


def test_the_thread_count_changes_no_index():
    A, orders = shuffled(poisson((18, 17, 16))), []
    for threads in (1, 2, 5):
        with thread_limit(threads):
            orders.append(reorder.nested_dissection(A))
    assert np.array_equal(orders[0], orders[1])
    assert np.array_equal(orders[0], orders[2])


def test_graphs_without_good_separators_or_in_many_parts_give_permutations():
    mesh = unstructured_poisson(700)
    hubs = sp.block_diag([star(250)] * 8) + sp.eye_array(2000, k=250)
    parts = sp.block_diag([mesh, sp.eye_array(900), poisson((500,)), mesh, np.ones((260, 260))])
    scattered = [
        sp.random_array((n, n), density=d / n, rng=0) for n in (300, 1500) for d in (1, 40)
    ]
    for A in (star(3000), random_tree(3000), hubs, parts, np.ones((300, 300)), *scattered):
        A = shuffled(A)
        order = reorder.nested_dissection(A)
        assert is_permutation(order, A.shape[0])
        assert reorder.predicted_fill(A, order) < 1.5 * reorder.predicted_fill(A, reorder.amd(A))


def test_a_dense_row_comes_last_and_the_rest_as_if_alone():
    A = poisson((30, 30))
    bordered = sp.block_diag([[[1.0]], A]) + star(901)
    alone = reorder.nested_dissection(A)
    assert np.array_equal(reorder.nested_dissection(bordered), np.append(alone + 1, 0))


def test_twins_are_merged_and_their_factor_is_counted_exactly():
    rng = np.random.default_rng(1)
    node = np.repeat(np.arange(1500), rng.integers(1, 4, 1500))
    graph = adjacency(shuffled(sp.csr_array(bricks(30, 50))[node][:, node]))
    compressed = compress(uncompressed(graph))
    assert compressed.graph.size == 1500
    tree = analyze_compressed(compressed, rng.permutation(1500))
    for ours, plain in zip(tree, analyze(graph, tree.order), strict=True):
        assert np.array_equal(ours, plain)


def test_a_leaf_is_eliminated_towards_its_halo():
    path = uncompressed(adjacency(poisson((10,))))
    for members, expected in ((np.arange(9), np.arange(9)), (np.arange(1, 10), np.arange(9)[::-1])):
        leaf = with_halo(path, members, np.zeros(10, np.int32))
        assert np.array_equal(eliminate(leaf, 9, by_fill=False), expected)


def test_factorizations_dissect_large_meshes_alone(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("reorder.dissection.recursion._Dissection", None)
        for A in (poisson((40, 40)), poisson((10, 10, 10)), random_tree(200_000)):
            assert decomp.analyze(A).ordering in ("amd", "minimum_fill")
    monkeypatch.setattr("reorder.minimum_degree.eliminate", None)
    assert decomp.analyze(bricks(25, 25, 25)).ordering == "nested_dissection"


@pytest.mark.parametrize("sides", [(30, 25, 20), (150, 10, 10), (250, 180), (12, 12)])
def test_the_estimate_is_within_a_factor_of_two(sides):
    A = shuffled(sp.block_diag([bricks(*sides), [[1.0]]]) + star(np.prod(sides) + 1))
    estimate, analysis = estimate_cholesky(adjacency(A)), decomp.analyze(A)
    assert 0.5 < estimate.flops / analysis.flops < 2
    assert 0.5 < estimate.entries / analysis.nnz < 2


def test_the_unknowns_of_a_node_stay_together_though_entries_were_dropped():
    A = sp.kron(bricks(8, 8, 8), np.ones((3, 3)), format="csr")
    A.data[np.random.default_rng(2).random(A.nnz) < 0.1] = 0
    A.eliminate_zeros()
    nodes = reorder.nested_dissection(A) // 3
    assert np.count_nonzero(np.diff(nodes)) < 1.1 * 8**3


def test_only_partition_needs_pymetis(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    A = poisson((30, 30))
    assert is_permutation(reorder.nested_dissection(A), 900)
    with pytest.raises(ImportError, match="pip install pymetis"):
        reorder.partition(A, 2)
