"""Permutations from a sparsity pattern."""

from typing import TYPE_CHECKING

from operators.runtime.exports import export_lazily

if TYPE_CHECKING:
    from reorder.coloring import Coloring, color
    from reorder.cut import Cut, max_cut
    from reorder.cuthill_mckee import rcm
    from reorder.measures import bandwidth, predicted_fill, profile
    from reorder.metis import nested_dissection, partition
    from reorder.minimum_degree import amd
    from reorder.plot import spy
    from reorder.weighted_matching import Matching, matching

__all__ = export_lazily(__name__)
