"""What MkDocs needs beyond the pages in docs/: the home page, the examples and the reference.

The pages link to the README and the examples as files, so that they also read well in a clone.
"""

import html
import inspect
import operator
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import griffe
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import krylov
from krylov.linear.catalog import METHODS

ROOT = Path(__file__).parents[1]
PACKAGES = ("precond", "decomp", "reorder", "operators", "operators.gallery", "compat")
_OURS = {"krylov", "operators", "reorder", "decomp", "precond"}
_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


class RuntimeDocstrings(griffe.Extension):
    """Gives the linear solvers the docstrings and signatures that are put together on import."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        if func.path == f"krylov.linear.public.{func.name}" and func.docstring:
            func.docstring.value = inspect.getdoc(getattr(krylov, func.name)) or ""


def _definition(thing: Callable[..., object]) -> str:
    """Where a reader of the source finds a public function or class."""
    if getattr(krylov, name := thing.__name__, None) is thing and name in METHODS:
        return f"krylov.linear.public.{name}"
    return f"{inspect.unwrap(thing).__module__}.{name}"


def _reference(name: str, described: set[str]) -> Iterator[str]:
    package = operator.attrgetter(name)(krylov) if name != "krylov" else krylov
    yield f"# {'krylov.' * (name != 'krylov')}{name}"
    yield inspect.cleandoc(package.__doc__).partition("\n\nExamples")[0]
    for member in sorted(package.__all__, key=str.lower):
        if not callable(thing := getattr(package, member)):
            continue
        if (path := _definition(thing)).partition(".")[0] not in _OURS:
            continue
        yield f"## {member}\n\nSee [`{member}`][{path}]." if path in described else f"::: {path}"
        described.add(path)


def _examples() -> Iterator[str]:
    yield "# Examples\n\nEach is a whole program in the folder `examples`."
    for path in sorted((ROOT / "examples").glob("*.py")):
        yield f"## {path.stem}\n\n```python\n{path.read_text('utf-8')}```"


def on_files(files: Files, config: MkDocsConfig) -> None:
    home = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    home = home.replace("](examples)", "](examples.md)").replace("[MIT](LICENSE)", "MIT")
    pages, described = {"index.md": home, "examples.md": "\n\n".join(_examples())}, set[str]()
    for name in (*PACKAGES, "krylov"):
        pages[f"reference/{name}.md"] = "\n\n".join(_reference(name, described))
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))


def on_page_markdown(markdown: str, **_: object) -> str:
    markdown = re.sub(r"\]\((?:\.\./)?examples/(\w+)\.py\)", r"](examples.md#\1)", markdown)
    return markdown.replace("](../README.md", "](index.md")


def on_page_content(content: str, **_: object) -> str:
    """Formulas as MathML, which browsers draw without any script."""

    def formula(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return _MATH.sub(formula, content)
