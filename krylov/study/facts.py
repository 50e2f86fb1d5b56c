"""What there is to know about a matrix before solving with it, in words."""

from collections.abc import Iterator

import numpy as np

import reorder
from krylov.auto.solve import _OneShot
from krylov.auto.traits import Traits
from krylov.study.problem import symmetry
from krylov.study.spectrum import Range, Spectrum, estimate_spectrum
from operators.core.form import Form
from operators.forms.convert import as_csr

_SHADES = " .:+*#"


def facts(A: Form) -> Iterator[tuple[str, str]]:
    """Pairs of a heading and a finding, the quick ones first."""
    traits, entries, (m, n) = Traits(A), as_csr(A)._view(), A.shape
    yield "size", f"{m:,} x {n:,}, {A.dtype}"
    if 0 in A.shape:
        return
    zeros = entries.nnz - np.count_nonzero(entries.data)
    spread = f"{entries.nnz / m:,.1f} a row, and at most {np.diff(entries.indptr).max():,}"
    yield "entries", f"{entries.nnz:,}: {spread}" + f"; {zeros:,} are stored zeros" * bool(zeros)
    yield "symmetry", symmetry(traits) + _mirrored(traits)
    if traits.square:
        yield "diagonal", _diagonal(traits)
        narrowed = reorder.bandwidth(A, reorder.rcm(A))
        yield "bandwidth", f"{reorder.bandwidth(A):,}, and {narrowed:,} after reorder.rcm"
    yield "solve would try", _OneShot(A).route
    spectrum = estimate_spectrum(traits)
    if traits.hermitian:
        yield "definiteness", _definiteness(spectrum)
    elif traits.square:
        yield "definiteness", "none, since it is not Hermitian"
    if spectrum.eigenvalues is not None:
        yield "eigenvalues", "moduli " * (not traits.hermitian) + _span(spectrum.eigenvalues)
    if not traits.hermitian:
        yield "singular values", _span(spectrum.singular_values)
    yield "condition", _condition(spectrum.singular_values, traits.eps)


def _mirrored(traits: Traits) -> str:
    if not traits.square or traits.symmetric:
        return ""
    pattern = as_csr(traits.A)._view() != 0
    diagonal = np.count_nonzero(traits.diagonal)
    paired, total = pattern.multiply(pattern.T).nnz - diagonal, pattern.nnz - diagonal
    if paired == total:
        return ", with a symmetric pattern"
    return f"; {100 * paired // total}% of the entries off the diagonal have a mirror image"


def _diagonal(traits: Traits) -> str:
    size = abs(traits.diagonal)
    others = abs(as_csr(traits.A)._view()).sum(axis=1) - size
    dominant = np.count_nonzero((size > 0) & (size >= others * (1 - 100 * traits.eps)))
    signs = {1: "positive", -1: "negative", 0: f"{np.count_nonzero(size == 0) or 'no'} zeros"}
    return f"{signs[traits.diagonal_sign]}; dominant in {dominant:,} of {len(size):,} rows"


def _definiteness(spectrum: Spectrum) -> str:
    if spectrum.inertia is None:
        assert spectrum.eigenvalues is not None
        low, high, _ = spectrum.eigenvalues
        if low < 0 < high:
            return "indefinite"
        return f"probably {'positive' if high > 0 else 'negative'} definite or semidefinite"
    positive, negative, zero = spectrum.inertia
    kind = f"{'negative' if negative else 'positive'} {'semi' * bool(zero)}definite"
    counts = f" ({positive:,} positive, {negative:,} negative and {zero:,} zero eigenvalues)"
    return "indefinite" + counts if positive and negative else kind + counts * bool(zero)


def _span(values: Range) -> str:
    start = "up" if np.isnan(values.low) else f"from {values.low:.3g}"
    return f"{start} to {values.high:.3g}" + ", or wider" * (not values.settled)


def _condition(sizes: Range, eps: float) -> str:
    if not sizes.low:
        return "infinite: singular"
    if sizes.low <= eps * sizes.high:
        return f"{1 / eps:.1e} or more: singular to working precision, or badly scaled"
    return f"{'about' if sizes.settled else 'at least'} {sizes.high / sizes.low:.3g} in the 2-norm"


def sketch(A: Form, width: int = 48) -> str:
    """A spy plot in characters, which are darker where they stand for more entries."""
    (m, n), entries = A.shape, as_csr(A)._view().tocoo()
    # A character is about twice as tall as it is wide.
    cells = min(width // 2, max(m, n)) / max(m, n, 1)
    height, width = max(1, round(m * cells)), max(1, min(n, round(2 * n * cells)))
    rows, columns = entries.row.astype(np.int64) * height, entries.col.astype(np.int64) * width
    counts = np.bincount(rows // max(m, 1) * width + columns // max(n, 1), minlength=height * width)
    shades = np.ceil((len(_SHADES) - 1) * np.sqrt(counts / max(counts.max(), 1))).astype(int)
    lines = ["|" + "".join(_SHADES[s] for s in row) + "|" for row in shades.reshape(height, width)]
    edge = "+" + "-" * width + "+"
    return "\n".join([edge, *lines, edge])
