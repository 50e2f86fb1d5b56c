"""Nested dissection: coarsen, cut the coarse graph, and find the separator by a maximum flow."""
