import numpy as np
import pytest

import reorder
from operators.gallery import poisson
from reorder.elimination import analyze
from reorder.graph import adjacency
from tests.reorder.graphs import edges, factor_pattern, random_patterns, star


def test_measures_agree_with_dense_counts():
    rng = np.random.default_rng(0)
    for A in random_patterns(90):
        order = rng.permutation(A.shape[0])
        B = edges(A)[np.ix_(order, order)]
        reaches = [i - np.append(np.flatnonzero(row[:i]), i)[0] for i, row in enumerate(B)]
        assert reorder.bandwidth(A, order) == max(reaches, default=0)
        assert reorder.profile(A, order) == sum(reaches)
        assert reorder.predicted_fill(A, order) == factor_pattern(A, order).sum()


def test_the_analysis_describes_the_factor_in_postorder():
    for A in random_patterns(90):
        order, parent, counts = analyze(adjacency(A), np.arange(A.shape[0]))
        L = factor_pattern(A, order)
        assert np.array_equal(counts, L.sum(axis=0))
        descendants = [{j} for j in range(len(L))]
        for j in range(len(L)):
            assert parent[j] == np.append(np.flatnonzero(L[:, j]), -1)[1]
            assert descendants[j] == set(range(j + 1 - len(descendants[j]), j + 1))
            if parent[j] >= 0:
                descendants[parent[j]] |= descendants[j]


def test_fill_beyond_32_bits_is_counted_without_forming_it():
    n = 100_000
    assert reorder.predicted_fill(star(n)) == n * (n + 1) // 2


@pytest.mark.parametrize(
    ("order", "cause"), [([0, 1], "2 entries"), ([0, 1, 1], "more than once"), ([0, 1, 3], "range")]
)
def test_a_bad_order_is_refused(order, cause):
    for function in (reorder.bandwidth, reorder.predicted_fill, reorder.spy):
        with pytest.raises(ValueError, match=cause):
            function(np.eye(3), order)


def test_spy_draws_the_pattern_before_and_after():
    plt = pytest.importorskip("matplotlib.pyplot")
    A = poisson((5, 4))
    order = reorder.color(A).order
    figure = reorder.spy(A, order)
    for panel, B in zip(figure.axes, (A, A[order][:, order]), strict=True):
        assert np.array_equal(~np.ma.getmaskarray(panel.images[0].get_array()), B.toarray() != 0)
        assert f"bandwidth {reorder.bandwidth(B)}," in panel.get_xlabel()
    assert reorder.spy(star(100_000)[:50_000]).axes[0].images[0].get_array().shape == (140, 280)
    with pytest.raises(ValueError, match="2 Axes"):
        reorder.spy(A, order, axes=figure.axes[0])
    plt.close("all")
