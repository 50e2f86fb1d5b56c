"""Writes docs/reference/ from the docstrings of the public names: python docs/build_reference.py

It also writes the stub that shows the linear solvers' parameters to editors and type checkers.
"""

import ast
import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import krylov
from krylov.linear.catalog import METHODS

FOLDER = Path(__file__).with_name("reference")
OURS = ("krylov", "operators", "reorder", "decomp", "precond")
NOTICE = "<!-- Written by docs/build_reference.py from the docstrings. Edit those, and run it. -->"
SHARED = "Arguments of the iterative linear solvers"
LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns")
STUB = Path(krylov.__file__).with_name("linear") / "public.pyi"
STUB_HEAD = """\
# Written by docs/build_reference.py from the methods' set-up functions. Edit those, and run it.

from collections.abc import Callable

from krylov.linear.define import PreconditionerPair, Side
from krylov.linear.monitor import Step
from krylov.linear.recycling import RecycledSpace
from krylov.linear.result import Result
from operators.types import MatrixLike, PreconditionerLike, VectorLike
"""


class Item(NamedTuple):
    """One entry of a list such as Parameters."""

    names: str
    kind: str
    text: str


def sections(thing: Any) -> dict[str, str]:
    """The parts of a numpydoc docstring by heading; the opening text has the heading ""."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.M)
    return dict(zip(["", *parts[1::2]], (part.strip("\n") for part in parts[::2]), strict=True))


def items(section: str) -> list[Item]:
    """The entries of a list; each starts on a line that is not indented."""
    found = []
    for entry in filter(str.strip, re.split(r"\n(?=\S)", section)):
        head, _, text = entry.partition("\n")
        names, _, kind = head.partition(" : ")
        found.append(Item(names, kind, " ".join(text.split())))
    return found


def escaped(text: str) -> str:
    """Prose in which only backticks have a meaning for Markdown."""
    pieces = re.split(r"(``.+?``|`[^`]+`)", text, flags=re.S)
    pieces[::2] = [re.sub(r"([*<$|\\]|(?<!\w)_)", r"\\\1", piece) for piece in pieces[::2]]
    return "".join(pieces).replace("``", "`")


def bullets(entries: list[Item]) -> str:
    return "\n".join(
        f"- `{names}`" + f" ({escaped(kind)})" * bool(kind) + f": {escaped(text)}" * bool(text)
        for names, kind, text in entries
    )


def paragraphs(text: str) -> Iterator[str]:
    for block in filter(None, text.split("\n\n")):
        if block.startswith(">>>"):
            yield f"```pycon\n{block}\n```"
        elif block.startswith("  "):
            yield f"```text\n{inspect.cleandoc(chr(10) + block)}\n```"
        else:
            yield escaped(re.sub(r"::$", ":", block))


def body(thing: Any, omitted: frozenset[Item] = frozenset()) -> Iterator[str]:
    for heading, text in sections(thing).items():
        if heading not in LISTS:
            yield from [f"**{heading}**"] * (heading not in ("", "Examples"))
            yield from paragraphs(text)
        elif entries := [item for item in items(text) if item not in omitted]:
            yield from (f"**{heading}**", bullets(entries))


def signature(name: str, function: Any, hidden: frozenset[str] = frozenset()) -> str:
    """The call without annotations, with "..." for the `hidden` keywords."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        word = str(parameter.replace(annotation=parameter.empty))
        word = re.sub(r"<class '([\w.]+)'>", r"\1", word)
        if parameter.kind is parameter.KEYWORD_ONLY:
            words += ["*"] * (not any(each.startswith("*") for each in words))
            word = "..." if parameter.name in hidden else word
        if word != "self" and word not in words:
            words.append(word)
    lines = [f"{name}("]
    for j, word in enumerate(words):
        if len(lines[-1]) + len(word) > 96:
            lines[-1:] = [lines[-1].rstrip(), "    "]
        lines[-1] += word + ", " * (j < len(words) - 1)
    return "\n".join(lines) + ")"


def is_ours(thing: Any) -> bool:
    home = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
    return home.partition(".")[0] in OURS


def anchor(heading: str) -> str:
    return "#" + heading.lower().replace(" ", "-")


class Reference:
    """A page for each public package. A name that two of them offer is described once."""

    def __init__(self) -> None:
        self.packages = dict(self._walk("krylov", krylov))
        self.homes: dict[int, tuple[str, str]] = {}
        for title, package in self.packages.items():
            for name, thing in self._members(package):
                self.homes[id(thing)] = title, name
        solvers = [thing for _, thing in self._members(krylov) if hasattr(thing, "_method")]
        counts = Counter(
            item
            for solver in solvers
            for heading in ("Parameters", "Returns")
            for item in items(sections(solver)[heading])
        )
        self.shared = [item for item, count in counts.items() if 2 * count > len(solvers)]

    def _walk(self, title: str, package: ModuleType) -> Iterator[tuple[str, ModuleType]]:
        yield title, package
        for name in sorted(package.__all__):
            if isinstance(inner := getattr(package, name), ModuleType) and is_ours(inner):
                yield from self._walk(f"{title}.{name}", inner)

    @staticmethod
    def _members(package: ModuleType) -> list[tuple[str, Any]]:
        names = sorted(package.__all__, key=lambda name: (name.lower(), name))
        things = ((name, getattr(package, name)) for name in names)
        return [(name, thing) for name, thing in things if callable(thing) and is_ours(thing)]

    @staticmethod
    def _file(title: str) -> str:
        return title.removeprefix("krylov.") + ".md"

    def _heading(self, thing: Any) -> str:
        # Anchors ignore case, and the function `lu` may share a page with a class `LU`.
        return "class " * inspect.isclass(thing) + self.homes[id(thing)][1]

    def _link(self, thing: Any, here: str) -> str:
        title, name = self.homes[id(thing)]
        return f"[`{name}`]({self._file(title) * (title != here)}{anchor(self._heading(thing))})"

    def pages(self) -> dict[str, str]:
        """The text of each file, by its name."""
        rows = [
            f"| [`{title}`]({self._file(title)}) | {self._summary(package)} |"
            for title, package in self.packages.items()
        ]
        blocks = {
            "README.md": ["# API reference", "\n".join(["| package | |", "|---|---|", *rows])]
        }
        blocks |= {self._file(title): list(self._page(title)) for title in self.packages}
        return {name: "\n\n".join([NOTICE, *page]) + "\n" for name, page in blocks.items()}

    @staticmethod
    def _summary(thing: Any) -> str:
        return escaped(" ".join(sections(thing)[""].partition("\n\n")[0].split()))

    def _page(self, title: str) -> Iterator[str]:
        package = self.packages[title]
        members = self._members(package)
        yield f"# {title}"
        yield from body(package)
        rows = [f"| {self._link(thing, title)} | {self._summary(thing)} |" for _, thing in members]
        yield "\n".join(["| name | |", "|---|---|", *rows])
        if package is krylov:
            yield f"## {SHARED}"
            yield "`...` in a signature stands for the keywords from `x0` to `progress`."
            yield bullets(self.shared)
        for name, thing in members:
            if self.homes[id(thing)] == (title, name):
                yield f"## {self._heading(thing)}"
                if inspect.isclass(thing):
                    yield from self._class(name, thing, title)
                else:
                    yield from self._function(name, thing)

    def _function(self, name: str, function: Any) -> Iterator[str]:
        shared = frozenset(self.shared if hasattr(function, "_method") else ())
        # M and side stay in sight, since not every solver takes them.
        hidden = {each for item in shared for each in item.names.split(", ")} - {"M", "side"}
        yield f"```text\n{signature(name, function, frozenset(hidden))}\n```"
        if shared:
            yield f"It takes the [shared arguments]({anchor(SHARED)})."
        yield from body(function, shared)

    def _class(self, name: str, cls: type, title: str) -> Iterator[str]:
        made_by_users = "Parameters" in sections(cls) or f".{name}(" in (cls.__doc__ or "")
        if made_by_users and inspect.isfunction(cls.__init__):
            yield f"```text\n{signature(name, cls)}\n```"
        yield from body(cls)
        public = next((base for base in cls.__mro__[1:] if id(base) in self.homes), None)
        if public is not None:
            yield f"It also has all that {self._link(public, title)} has."
        own = [c for c in cls.__mro__ if is_ours(c) and c not in getattr(public, "__mro__", ())]
        members = {key: value for base in own[::-1] for key, value in vars(base).items()}
        for key, member in sorted(members.items()):
            if key.startswith("_") or not getattr(member, "__doc__", None):
                continue
            if isinstance(member, property | cached_property):
                yield f"### `{name}.{key}`"
                yield from body(member)
            elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                yield f"### `{' '.join(signature(f'{name}.{key}', getattr(cls, key)).split())}`"
                yield from body(getattr(cls, key))


def stub() -> str:
    """The text of the stub of the linear solvers."""
    names = "".join(f'    "{name}",\n' for name in METHODS)
    return "\n".join([STUB_HEAD, f"__all__ = [\n{names}]\n", *map(declaration, METHODS)])


def declaration(name: str) -> str:
    """A solver as `inspect.signature` shows it, with the types as its source writes them."""
    setup = METHODS[name].setup
    own = ast.parse(inspect.getsource(setup)).body[0].args.kwonlyargs
    types = {argument.arg: ast.unparse(argument.annotation) for argument in own}
    lines = []
    for key, parameter in inspect.signature(getattr(krylov, name)).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        lines.append(f"{key}: {types.get(key, parameter.annotation)}" + default.replace("'", '"'))
    text = inspect.getdoc(setup).partition("Examples\n")[0].strip()
    docstring = textwrap.indent(f'"""{text}\n"""' if "\n" in text else f'"""{text}"""', "    ")
    parameters = "".join(f"    {line},\n" for line in lines)
    return f"def {name}(\n{parameters}) -> Result:\n{docstring}\n"


def main() -> None:
    STUB.write_text(stub(), "utf-8", newline="\n")
    pages = Reference().pages()
    FOLDER.mkdir(exist_ok=True)
    for old in FOLDER.glob("*.md"):
        if old.name not in pages and old.read_text("utf-8").startswith(NOTICE):
            old.unlink()
    for name, text in pages.items():
        (FOLDER / name).write_text(text, "utf-8", newline="\n")


if __name__ == "__main__":
    main()
