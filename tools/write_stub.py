"""Writes the stub that shows the linear solvers' parameters to editors and type checkers."""

import ast
import inspect
import textwrap
from pathlib import Path

import krylov
from krylov.linear.catalog import METHODS

STUB = Path(krylov.__file__).with_name("linear") / "public.pyi"
STUB_HEAD = """\
# Written by tools/write_stub.py from the methods' set-up functions. Edit those, and run it.

from collections.abc import Callable

from krylov.linear.define import PreconditionerPair, Side
from krylov.linear.monitor import Step
from krylov.linear.recycling import RecycledSpace
from krylov.linear.result import Result
from operators.types import MatrixLike, PreconditionerLike, VectorLike
"""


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


if __name__ == "__main__":
    STUB.write_text(stub(), "utf-8", newline="\n")
