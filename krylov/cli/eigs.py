"""Find a few eigenvalues of a matrix, or of a pair of matrices.

A Hermitian problem goes to Lanczos (eigsh) and any other to Arnoldi (eigs). Each value is printed
with its recomputed residual. No file is written unless all of them converge.
"""

import argparse
from collections.abc import Callable

import krylov
from krylov.auto.traits import Traits
from krylov.cli import files, options
from krylov.cli.failure import failing_afterwards
from krylov.eigen.core.result import EigenResult
from krylov.study.clock import Clock
from krylov.study.problem import description
from krylov.study.text import aligned, printable, timing
from operators.core.checks import require_square
from operators.core.form import Form
from operators.types import Scalar

EXAMPLES = """
  krylov eigs A.mtx -k 10 --which SA
  krylov eigs K.mtx --mass M.mtx --sigma 0 -o values.txt --vectors modes.npy"""

_FOR_EIGSH = {"LM": "LM", "SM": "SM", "LA": "LA", "SA": "SA", "BE": "BE", "LR": "LA", "SR": "SA"}
_FOR_EIGS = {"LA": "LR", "SA": "SR"}


def shift(text: str) -> float | complex:
    """A real number, or a complex one such as 1+2j or 1+2i."""
    value = complex(text[:-1] + "j" if text.endswith("i") else text)
    return value if value.imag else value.real


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("matrix", metavar="MATRIX", help=files.MATRIX_HELP)
    parser.add_argument("-k", type=options.count, metavar="K", help="how many (default: 6)")
    parser.add_argument(
        "--which",
        default="LM",
        type=str.upper,
        choices=(*_FOR_EIGSH, "LI", "SI"),
        metavar="W",
        help="the largest or smallest in magnitude (LM, the default, and SM), in real part "
        "(LA or LR, SA or SR) or in imaginary part (LI, SI), or both ends (BE)",
    )
    parser.add_argument(
        "--sigma", type=shift, metavar="S", help="find those nearest to S, which may be complex"
    )
    parser.add_argument("--mass", metavar="FILE", help="the matrix M of A x = lambda M x")
    options.add_stopping(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="write the eigenvalues")
    parser.add_argument("--vectors", metavar="FILE", help="write the eigenvectors, as columns")
    files.add_table_options(parser)


def run(arguments: argparse.Namespace) -> None:
    outputs = [arguments.output, arguments.vectors]
    files.check_outputs(outputs, [arguments.matrix, arguments.mass])
    for path in outputs:
        files.check_vector_format(path)
    A = krylov.as_operator(files.read_matrix(arguments.matrix, arguments))
    M = (
        None
        if arguments.mass is None
        else krylov.as_operator(files.read_matrix(arguments.mass, arguments))
    )
    n, traits = require_square(A.shape, "an eigenproblem"), Traits(A)
    solver, which = _solver_for(traits, M, arguments.which, arguments.sigma)
    with failing_afterwards():
        with Clock() as clock:
            pairs = solver(
                A,
                arguments.k or min(6, n),
                M=M,
                which=which,
                sigma=arguments.sigma,
                rtol=arguments.rtol,
                maxiter=arguments.maxiter,
                progress=arguments.progress,
            )
        for path, array in zip(outputs, pairs, strict=True):
            if path is not None and pairs.reason is krylov.Reason.CONVERGED:
                krylov.write_vector(path, array)
        rows = [
            ("matrix", f"{printable(arguments.matrix)}: {description(traits)}"),
            ("method", pairs.method),
            ("iterations", f"{pairs.iterations:,}"),
            ("time", timing(clock.seconds, clock.compiling)),
            ("outcome", str(pairs.reason)),
        ]
        print(aligned(rows), _table(pairs), sep="\n\n")


def _solver_for(
    A: Traits, M: Form | None, which: str, sigma: Scalar | None
) -> tuple[Callable[..., EigenResult], str]:
    """The function to call, and its own word for `which`."""
    hermitian = A.hermitian
    if M is not None:
        if M.shape != A.A.shape:
            raise ValueError(f"the mass matrix has shape {M.shape}, but the matrix {A.A.shape}")
        hermitian = hermitian and Traits(M).hermitian and bool((M.diagonal().real >= 0).all())
    if hermitian and which in _FOR_EIGSH and not isinstance(sigma, complex):
        return krylov.eigsh, _FOR_EIGSH[which]
    if which == "BE":
        raise ValueError("--which BE needs a Hermitian problem and a real --sigma; use LR or SR")
    return krylov.eigs, _FOR_EIGS.get(which, which)


def _table(pairs: EigenResult) -> str:
    values = pairs.values if pairs.values.imag.any() else pairs.values.real
    digits = 12 if values.real.itemsize == 8 else 6
    rows = [("", "eigenvalue", "residual", "")]
    for j, value in enumerate(values):
        doubt = "" if pairs.converged[j] else "not converged"
        rows.append((str(j + 1), f"{value:.{digits}e}", f"{pairs.residuals[j]:.1e}", doubt))
    return aligned(rows, right=(0, 1, 2))
