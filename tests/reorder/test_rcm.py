import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path

import reorder
from operators.gallery import poisson, unstructured_poisson
from tests.reorder.graphs import random_tree, shuffled, star


def narrowed(A):
    return reorder.bandwidth(A, reorder.rcm(A))


def test_shuffled_paths_and_grids_get_their_band_back():
    assert narrowed(shuffled(poisson((200,)))) == 1
    assert narrowed(shuffled(poisson((7, 40)))) <= 8
    assert narrowed(shuffled(sp.block_diag([poisson((5, 30)), np.eye(3), poisson((50,))]))) <= 6


def test_a_pendant_vertex_in_mid_strip_is_not_the_start():
    A = sp.block_diag([[[1.0]], poisson((30, 4))], format="lil")
    A[0, 62] = 1
    assert narrowed(A) <= 6


def test_the_order_is_a_reversed_breadth_first_search():
    A = shuffled(unstructured_poisson(300))
    order = reorder.rcm(A)
    levels = shortest_path(abs(A), unweighted=True, indices=order[-1])
    assert (np.diff(levels[order]) <= 0).all()
    assert reorder.profile(A, order) < reorder.profile(A, order[::-1])
    tree = random_tree(200)
    assert reorder.predicted_fill(tree, reorder.rcm(tree)) == 2 * 200 - 1


def test_the_neighbours_of_a_hub_are_taken_by_degree():
    A = star(400) + sp.random_array((400, 400), density=0.001, rng=1)
    degrees = np.diff(sp.csr_array(A + A.T + sp.eye_array(400)).indptr)
    order = reorder.rcm(A)
    assert (np.diff(degrees[order[:200]]) <= 0).all()
