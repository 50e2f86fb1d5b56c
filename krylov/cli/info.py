"""Describe a matrix: its structure, its spectrum, and what solve would choose.

The spectrum of a large matrix is estimated to about three digits, with the help of a
factorization if that takes no more than some seconds.
"""

import argparse

import krylov
from krylov.cli import files
from krylov.figures import new_figure
from krylov.study.facts import facts, sketch
from krylov.study.text import printable

EXAMPLES = """
  krylov info A.mtx.gz
  krylov info A.mtx.gz --plot pattern.png"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("matrix", metavar="MATRIX", help=files.MATRIX_HELP)
    parser.add_argument("--plot", metavar="FILE", help="write a spy plot, as .png, .svg or .pdf")
    files.add_table_options(parser)


def run(arguments: argparse.Namespace) -> None:
    files.check_outputs([arguments.plot], [arguments.matrix])
    files.check_picture_format(arguments.plot)
    A = krylov.as_operator(files.read_matrix(arguments.matrix, arguments))
    if arguments.plot is not None:
        panel = new_figure(4.8, 5.3, pyplot=False).subplots()
        files.write_picture(arguments.plot, krylov.reorder.spy(A, axes=panel))
    print(f"{'matrix':17}{printable(arguments.matrix)}")
    for heading, finding in facts(A):
        print(f"{heading:17}{finding}", flush=True)
    print(f"\n{sketch(A)}")
