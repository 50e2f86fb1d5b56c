import numpy as np
import pytest
import scipy.sparse as sp

import reorder
from operators.gallery import poisson, unstructured_poisson
from tests.reorder.graphs import edges, is_permutation, random_tree, shuffled, star


def exact_minimum_degree_fill(A):
    B, fill = edges(A), 0
    left = np.ones(len(B), bool)
    for _ in range(len(B)):
        v = np.where(left, B.sum(axis=1), len(B)).argmin()
        near = np.flatnonzero(B[v])
        B[np.ix_(near, near)] = True
        B[near, near] = B[v] = B[:, v] = left[v] = False
        fill += len(near) + 1
    return fill


@pytest.mark.parametrize("method", ["degree", "fill"])
def test_amd_is_about_as_good_as_exact_minimum_degree(method):
    blocks = sp.kron(poisson((9, 9)), np.ones((3, 3)))
    scattered = sp.random_array((300, 300), density=0.01, rng=0)
    for A in (poisson((20, 20)), poisson((7, 7, 7)), unstructured_poisson(400), blocks, scattered):
        fill = reorder.predicted_fill(A, reorder.amd(A, method=method))
        assert fill <= 1.1 * exact_minimum_degree_fill(A)


def test_amd_eliminates_a_tree_without_fill():
    A = random_tree(3000)
    assert reorder.predicted_fill(A, reorder.amd(A)) == 2 * 3000 - 1


def test_amd_puts_dense_rows_last_and_orders_the_rest_as_if_alone():
    A = poisson((30, 30))
    bordered = sp.block_diag([[[1.0]], A]) + star(901)
    assert np.array_equal(reorder.amd(bordered), np.append(reorder.amd(A) + 1, 0))
    assert is_permutation(reorder.amd(np.ones((150, 150))), 150)


def test_fill_estimates_and_dissection_beat_degrees_on_a_cube():
    A = poisson((30, 30, 30))
    by_degree = reorder.predicted_fill(A, reorder.amd(A))
    assert by_degree < 0.3 * reorder.predicted_fill(A)
    assert reorder.predicted_fill(A, reorder.amd(A, method="fill")) < 0.95 * by_degree
    assert reorder.predicted_fill(A, reorder.nested_dissection(A)) < 0.9 * by_degree


def test_the_seed_decides_the_random_choices():
    A = unstructured_poisson(600)
    for run in (reorder.nested_dissection, lambda A, seed: reorder.partition(A, 5, seed=seed)):
        first, other, again = (run(A, seed=seed) for seed in (0, 1, 0))
        assert np.array_equal(first, again)
        assert not np.array_equal(first, other)


@pytest.mark.parametrize(("parts", "best_cut"), [(2, 40), (4, 80), (16, 240)])
def test_parts_are_balanced_with_short_borders(parts, best_cut):
    A = shuffled(poisson((40, 40))).tocoo()
    part = reorder.partition(A, parts)
    assert np.bincount(part).max() <= 1.05 * 1600 / parts
    assert (part[A.row] != part[A.col]).sum() / 2 <= 1.5 * best_cut


def test_no_part_is_empty_and_metis_prints_nothing(capfd):
    for A in (poisson((6, 5)), star(30), np.eye(30), np.ones((30, 30)), random_tree(30)):
        for parts in range(1, 31):
            assert np.array_equal(np.unique(reorder.partition(A, parts)), np.arange(parts))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("parts", [0, 4])
def test_an_impossible_number_of_parts_is_refused(parts):
    with pytest.raises(ValueError, match="parts must be at"):
        reorder.partition(np.eye(3), parts)
