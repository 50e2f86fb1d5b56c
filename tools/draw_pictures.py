"""Draws the manual's pictures into docs/pictures. examples/convergence_study.py draws one more."""

import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

from krylov import decomp, precond, reorder
from krylov.operators import gallery
from operators.gallery.mesh import scattered_nodes, stiffness_matrix, triangulate

DOCS = Path(__file__).parents[1] / "docs"


def tutorial() -> Figure:
    """From the tutorial's own code."""
    page: dict = {}
    for block in re.findall(
        r"(?ms)^```python\n(.*?)^```", (DOCS / "tutorial.md").read_text("utf-8")
    ):
        exec(block, page)
    fields = {"steady temperature": page["u"]}
    for value, vector in zip(page["modes"].values, page["modes"].vectors.T, strict=True):
        fields[f"mode with λ = {value:.2f}"] = field = np.zeros_like(page["u"])
        field[page["free"]] = vector
    figure, panels = plt.subplots(1, 4, figsize=(10, 2.8), layout="constrained")
    for panel, (title, field) in zip(panels, fields.items(), strict=True):
        top = abs(field).max()
        levels, colours = np.linspace(-top, top, 24), "RdBu_r"
        if field is page["u"]:
            levels, colours = np.linspace(0, top, 14), "inferno"
        panel.tricontourf(page["x"], page["y"], page["triangles"], field, levels, cmap=colours)
        panel.set(title=title, aspect=1)
        panel.axis("off")
    return figure


def orderings() -> Figure:
    """One mesh in four orders, and the Cholesky factor that each gives."""
    A = gallery.unstructured_poisson(1500)
    orders = {
        "at random": np.random.default_rng(0).permutation(A.shape[0]),
        "reverse Cuthill-McKee": reorder.rcm(A),
        "minimum degree": reorder.amd(A),
        "nested dissection": reorder.nested_dissection(A),
    }
    figure, panels = plt.subplots(2, 4, figsize=(10, 5.6), layout="constrained")
    for (above, below), (name, order) in zip(panels.T, orders.items(), strict=True):
        L = decomp.cholesky(A, ordering=order).L.tocsr()
        for panel, matrix, title in (
            (above, A[order][:, order], name),
            (below, L, f"L: {L.nnz:,} entries"),
        ):
            panel.spy(matrix, marker=",", color="C0")
            panel.set(title=title, xticks=[], yticks=[])
    return figure


def multigrid() -> Figure:
    """Each node of a mesh, by the coarse unknown with the most weight in it."""
    n, rng = 1500, np.random.default_rng(0)
    points = scattered_nodes(n, rng)
    triangles = triangulate(points)
    M = precond.amg(stiffness_matrix(points, triangles)[:n, :n], coarse_size=10)
    figure, panels = plt.subplots(1, len(M.levels), figsize=(10, 2.9), layout="constrained")
    to_fine = sp.eye_array(n, format="csr")
    for panel, level in zip(panels, M._inner.levels, strict=True):
        colours = rng.permutation(level.size)[to_fine.argmax(axis=1)] % 20
        panel.triplot(*points.T, triangles, color="0.85", linewidth=0.4, zorder=0)
        panel.scatter(*points[:n].T, 9, colours, cmap="tab20", linewidths=0)
        panel.set(title=f"{level.size:,} unknowns", aspect=1)
        panel.axis("off")
        to_fine = to_fine if level.P is None else to_fine @ sp.csr_array(level.P.view())
    return figure


def speed() -> Figure:
    """From the tables of performance.md, so that the two agree."""
    text = (DOCS / "performance.md").read_text("utf-8")
    rows = {
        "solve, best peer": r"^\| (\w+) \|(?:[^|]*\|){3} ([\d.]+)x \| [\d.]+x \| [\d.]+,",
        "direct solves, PARDISO": r"^\| (\w+) \| [\d.]+ m?s \(([\d.]+)x\) \| \d+ MB",
        "eigenproblems, best peer": r"^\| (\w+) \| [\d,]+ \| \d+ [a-z].* ([\d.]+)x \|$",
    }
    figure, panels = plt.subplots(1, 3, figsize=(10, 5), layout="constrained")
    for panel, (title, pattern) in zip(panels, rows.items(), strict=True):
        found = re.findall(pattern, text, re.MULTILINE)
        ratios, names = zip(*sorted((float(ratio), name) for name, ratio in found), strict=True)
        colours = ["C0" if ratio >= 1 else "C3" for ratio in ratios]
        panel.bar_label(panel.barh(names, ratios, color=colours), fmt="%.2fx", padding=2)
        panel.axvline(1, color="0.2", linewidth=0.8)
        panel.set(xlim=(0, 1.25 * max(ratios)), xlabel="the peer's time over ours")
        panel.set_title(title, fontsize=10)
        panel.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    for draw in (tutorial, orderings, multigrid, speed):
        if draw.__name__ in (sys.argv[1:] or [draw.__name__]):
            draw().savefig(DOCS / "pictures" / f"{draw.__name__}.png", dpi=110)
