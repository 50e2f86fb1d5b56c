"""The API reference is that of today's docstrings."""

import re
import runpy
from pathlib import Path

import pytest

import krylov

DOCS = Path(__file__).parents[1] / "docs"


@pytest.fixture(scope="module")
def pages():
    return runpy.run_path(str(DOCS / "build_reference.py"))["Reference"]().pages()


def test_the_committed_pages_are_current(pages):
    committed = {path.name: path.read_text("utf-8") for path in (DOCS / "reference").glob("*.md")}
    stale = [name for name in pages | committed if pages.get(name) != committed.get(name)]
    assert not stale, "run: python docs/build_reference.py"


@pytest.mark.parametrize("name", ["krylov", "operators", "reorder", "decomp", "precond"])
def test_every_public_name_has_a_summary(pages, name):
    package = getattr(krylov, name, krylov)
    listed = re.findall(r"^\| \[`(\w+)`\]\S+ \| \S.* \|$", pages[f"{name}.md"], re.MULTILINE)
    assert set(listed) == {each for each in package.__all__ if callable(getattr(package, each))}


def test_links_lead_to_headings(pages):
    for name, text in pages.items():
        for page, anchor in re.findall(r"\]\(([\w.]*)#([\w-]+)\)", text):
            assert f"\n##-{anchor}\n" in pages[page or name].lower().replace(" ", "-")


def test_the_shared_arguments_stand_once(pages):
    assert pages["krylov.md"].count("The most steps to take, over all restarts") == 1
