"""The files that commands read and write."""

from __future__ import annotations

import argparse
import contextlib
import errno
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import numpy as np
import scipy.sparse as sp

import krylov
from krylov.figures import require_matplotlib
from krylov.study.plots import rendered
from operators.files.atomic import atomic_write
from operators.files.faults import BadFileError, NotInFileError
from operators.files.table_layout import Layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MATRIX_HELP = "a Matrix Market, Harwell-Boeing, .npz, .npy, .mat, PETSc or CSV file"
_PICTURES = (".png", ".svg", ".pdf")


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse, before any work, an output that cannot be written or would replace another file."""
    taken = [(_resolved(path), "an input") for path in inputs if path is not None]
    for path in outputs:
        if path is None:
            continue
        target = _resolved(path)
        if target.is_dir() or path.endswith(("/", os.sep)):
            raise ValueError(f"the output {path!r} names a folder, not a file")
        if Path(path).expanduser().exists() and not target.is_file():
            continue  # a pipe or a device
        for other, role in taken:
            if target == other or (target.exists() and other.exists() and target.samefile(other)):
                raise ValueError(f"the output {path} is also {role}; choose another name")
        taken.append((target, "another output"))
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
        try:
            tempfile.TemporaryFile(dir=target.parent).close()
        except OSError as error:
            raise OSError(error.errno, f"cannot write there ({error.strerror})", path) from None


def _resolved(path: str) -> Path:
    return Path(os.path.realpath(Path(path).expanduser()))


def check_vector_format(path: str | None) -> None:
    """Refuse, before any work, a name whose ending `write_vector` does not know."""
    if path is not None:
        with tempfile.TemporaryDirectory() as folder:
            trial = Path(folder, Path(path).name)
            try:
                krylov.write_vector(trial, [0.0])
            except ValueError as error:
                raise ValueError(str(error).replace(str(trial), path)) from None


def add_table_options(parser: argparse.ArgumentParser, rhs: bool = False) -> None:
    """Add the options that settle what a CSV or text table means."""
    group = parser.add_argument_group("CSV and text tables (needed only if an error asks)")
    group.add_argument("--layout", choices=get_args(Layout), help="what the matrix's table holds")
    group.add_argument("--base", type=int, choices=(0, 1), help="from where triplets count")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    for prefix, whose in [("", "the matrix's"), ("b-", "the right-hand side's")][: 1 + rhs]:
        for option, what in (
            ("header", "line names the columns"),
            ("index", "column labels the rows"),
        ):
            group.add_argument(
                f"--{prefix}{option}",
                action=argparse.BooleanOptionalAction,
                help=f"{whose} first {what}",
            )


@contextlib.contextmanager
def _naming_flags(prefix: str = "") -> Iterator[None]:
    """Turn the keywords that a reader's error suggests into this program's options."""
    try:
        yield
    except BadFileError as error:
        text = re.sub(r"\b(header|index)=True", rf"--{prefix}\1", str(error))
        text = re.sub(r"\b(header|index)=False", rf"--no-{prefix}\1", text)
        error.args = (re.sub(r"\b(layout|base|decimal)=", r"--\1 ", text),)
        raise


def read_matrix(path: str, arguments: argparse.Namespace) -> sp.csr_array | np.ndarray:
    """The matrix in a file, with the options for tables."""
    names = ("layout", "base", "header", "index", "decimal")
    with _naming_flags():
        return krylov.read_matrix(path, **{name: getattr(arguments, name) for name in names})


def read_right_hand_side(
    A: sp.sparray | np.ndarray, matrix: str, arguments: argparse.Namespace
) -> np.ndarray | None:
    """The vectors in the file of --rhs, or else those stored with the matrix, if there are any."""
    b, rhs = None, arguments.rhs
    if rhs is not None:
        with _naming_flags("b-"):
            b = krylov.read_vector(
                rhs, header=arguments.b_header, index=arguments.b_index, decimal=arguments.decimal
            )
    elif Path(matrix).expanduser().is_file():  # a pipe cannot be read twice
        with contextlib.suppress(NotInFileError):
            b = krylov.read_vector(matrix, name="b")
    if b is not None and len(b) != A.shape[0]:
        raise ValueError(
            f"the right-hand side in {rhs or matrix} has {len(b):,} rows, "
            f"but the matrix has {A.shape[0]:,}"
        )
    return b


def check_picture_format(path: str | None) -> None:
    """Refuse, before any work, a picture that could not be made."""
    if path is not None:
        if Path(path).suffix.lower() not in _PICTURES:
            raise ValueError(f"{path}: the name must end in one of {', '.join(_PICTURES)}")
        require_matplotlib()


def write_picture(path: str, figure: Figure) -> None:
    """Save a figure, whole or not at all."""
    content = rendered(figure, Path(path).suffix.lower()[1:])
    with atomic_write(path) as stream:
        stream.write(content)
