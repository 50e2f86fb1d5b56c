"""Permutations from a sparsity pattern."""

from typing import TYPE_CHECKING

from operators.runtime.exports import export_lazily

if TYPE_CHECKING:
    from reorder.coloring import Coloring, color
    from reorder.cut import Cut, max_cut
    from reorder.cuthill_mckee import rcm
    from reorder.dissection.recursion import nested_dissection
    from reorder.measures import bandwidth, predicted_fill, profile
    from reorder.minimum_degree import amd
    from reorder.partitioning import partition
    from reorder.plot import spy
    from reorder.weighted_matching import Matching, matching

__all__ = export_lazily(__name__)
