"""A study as HTML: tables for a notebook, and a whole page with its plots inside."""

from __future__ import annotations

import base64
from html import escape
from typing import TYPE_CHECKING

from krylov.study import plots
from krylov.study.findings import Findings
from krylov.study.tables import Table, all_tables, verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1f23; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: 0; }
h2 { font-size: 1.2rem; margin: 2.5rem 0 0; padding-top: 1rem; border-top: 1px solid #d0d7de; }
h1 + p, h2 + p, table ~ p { color: #57606a; margin: 0.3rem 0 0.8rem; }
pre { background: #f3f5f7; padding: 0.8rem 1rem; border-radius: 6px; white-space: pre-wrap; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: 0.6rem; }
th, td { padding: 0.2rem 0.7rem; white-space: nowrap; }
th { border-bottom: 2px solid #1b1f23; }
tbody tr:nth-child(even) { background: #f6f8fa; }
img { max-width: 100%; margin: 0.5rem 0; }
"""


def fragment(study: Findings) -> str:
    """The tables and the winner's code."""
    parts = [
        f"<p><b>{escape(table.title)}</b>: {escape(table.subtitle)}</p>\n{_table(table)}"
        for table in all_tables(study)
    ]
    # The classes keep a notebook from typesetting the "$" in a name.
    body = "\n".join([*parts, _verdict(study)])
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def page(study: Findings) -> str:
    """A document that loads nothing and runs nothing."""
    tables, sections = all_tables(study), []
    for problem, table in zip(study.problems, tables, strict=False):
        figure = plots.convergence(problem, study._runs_on(problem), None, plots.TOP, pyplot=False)
        sections.append(_section(table, figure, f"Convergence on {problem.name}"))
    if len(tables) > 1:
        figure = plots.profiles(study.profile(), "time", plots.TOP, pyplot=False)
        sections.insert(0, _section(tables[-1], figure, "Performance profiles"))
    conditions = (
        f"{study.machine}. Each run had {study.budget:g} s. Times leave out compiling, and every "
        "residual is recomputed from the iterate."
    )
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>Solver study: {escape(tables[-1].title)}</title>\n<style>{_STYLE}</style>",
        f"</head>\n<body>\n<h1>Solver study</h1>\n<p>{escape(conditions)}</p>",
        _verdict(study),
        *sections,
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)


def _verdict(study: Findings) -> str:
    code = "" if study.winner is None else f"\n<pre><code>{escape(study.winner.code)}</code></pre>"
    return f"<p>{escape(verdict(study))}</p>{code}"


def _section(table: Table, figure: Figure, caption: str) -> str:
    picture = base64.b64encode(plots.rendered(figure, "svg")).decode()
    return (
        f"<h2>{escape(table.title)}</h2>\n<p>{escape(table.subtitle)}</p>\n"
        f'<img alt="{escape(caption)}" src="data:image/svg+xml;base64,{picture}">\n{_table(table)}'
    )


def _table(table: Table) -> str:
    # Styles are inline, because a notebook has no sheet of ours.
    def row(cells: list[str], tag: str, style: str = "") -> str:
        sides = ("right" if j in table.numeric else "left" for j in range(len(cells)))
        inner = (
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return ("<tr>" if not style else f'<tr style="{style}">') + "".join(inner) + "</tr>"

    body = [
        row(cells, "td", "opacity:0.65" if j >= table.ranked else "font-weight:bold" * (j == 0))
        for j, cells in enumerate(table.rows)
    ]
    head = f"<div><table>\n<thead>{row(table.heading, 'th')}</thead>\n<tbody>"
    notes = [f"<p>{escape(note)}</p>" for note in table.notes]
    return "\n".join([head, *body, "</tbody></table>", *notes, "</div>"])
