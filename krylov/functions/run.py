"""One call of a matrix function: its checked input, tolerance, counts, progress and verdict."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from krylov.functions.result import FunctionResult
from krylov.progress import ProgressBar
from krylov.reason import Reason
from operators.core.checks import as_count, as_numbers, as_tolerance, as_vectors, require_finite
from operators.core.form import Form
from operators.core.space import VectorSpace, space_for
from operators.errors import ConvergenceWarning, NoEntriesError, warn
from operators.forms.convert import as_csr, as_operator
from operators.forms.full import Full
from operators.runtime.ranks import Together
from operators.runtime.threads import serial_blas
from operators.types import Array, VectorLike

NEGLIGIBLE = 2.0**-960
"""Beside a vector of size 1, anything smaller has underflowed."""

_ROUNDING = (
    "rounding errors, magnified by the conditioning of the problem, allow no more; raise rtol, "
    "or give atol if the answer is far smaller than b"
)


def precision_of(A: Form) -> float:
    """The unit of rounding in a product."""
    return float(np.finfo(A.dtype).eps)


def entries_of(A: Form) -> Array | sp.csr_array | None:
    """The entries of a matrix that one process stores, for reading only."""
    try:
        return A.data if isinstance(A, Full) else as_csr(A)._view()
    except NoEntriesError:
        return None


def in_double(A: Form) -> Form:
    """`A`, in double precision if it is stored, since a function magnifies rounding errors."""
    dtype = np.promote_types(A.dtype, float)
    entries = None if dtype == A.dtype else entries_of(A)
    return A if entries is None else as_operator(entries.astype(dtype))


def as_points(values: VectorLike, name: str) -> Array:
    """A finite number, or a list of them, in double precision."""
    points = as_numbers(values, name)
    if points.ndim > 1:
        raise ValueError(f"{name} must be a number or a list of numbers, got shape {points.shape}")
    require_finite(points.reshape(-1), name)
    return points.astype(np.promote_types(points.dtype, float))


class Columns(NamedTuple):
    """Vectors in double precision, each divided by a power of two that brings it near 1."""

    space: VectorSpace
    rows: Array  # by column, then by term
    units: list[float]
    shape: tuple[int, ...]
    dtype: np.dtype  # that of the matrix and the vectors as they were given

    @classmethod
    def of(cls, A: Form, terms: Sequence[VectorLike]) -> Self:
        """The checked columns of one or more blocks of the same shape."""
        with Together(A.comm) as ranks:
            names = ["b"] if len(terms) == 1 else [f"vectors[{k}]" for k in range(len(terms))]
            blocks = [as_vectors(b, A.shape[0], name) for b, name in zip(terms, names, strict=True)]
            if len(shapes := {b.shape for b in blocks}) > 1:
                raise ValueError(f"the vectors must have one shape, got {sorted(shapes)}")
            ranks.promote(np.result_type(A.dtype, *blocks))
            ranks.require_same(**{"the shape of b": (len(blocks), *blocks[0].shape[1:])})
        space = space_for(A, np.promote_types(ranks.dtype, float))
        rows = space.empty(math.prod(blocks[0].shape[1:]), len(blocks))
        for k, b in enumerate(blocks):
            rows[:, k] = b.T
        powers = [math.frexp(max(map(space.norm, column)))[1] for column in rows]
        units = [2.0 ** min(max(power, -1000), 1000) for power in powers]
        rows /= np.array(units)[:, None, None]
        return cls(space, rows, units, blocks[0].shape, ranks.dtype)

    def restore(self, answers: list[Array], leading: tuple[int, ...]) -> Array:
        """The answers for each column, as one array in the user's units and precision."""
        is_complex = any(map(np.iscomplexobj, answers))
        dtype = np.promote_types(self.dtype, np.complex64 if is_complex else np.float32)
        x = np.empty((math.prod(leading), self.space.length, len(answers)), dtype)
        with Together(self.space.comm), np.errstate(over="ignore", invalid="ignore"):
            for j, (answer, unit) in enumerate(zip(answers, self.units, strict=True)):
                np.multiply(answer, unit, out=x[:, :, j], casting="same_kind")
            if not np.isfinite(x).all():
                raise OverflowError(f"the answer is too large for {dtype}")
        return x.reshape(*leading, *self.shape)


class Run(contextlib.ExitStack):
    """Collects the verdict on each vector, and issues one warning for them all."""

    def __init__(
        self, name: str, dtype: np.dtype, rtol: float | None, atol: float, progress: bool
    ) -> None:
        super().__init__()
        self.name, self._progress = name, progress
        self._bar: ProgressBar | None = None
        self.eps = float(np.finfo(dtype).eps)
        self.rtol = as_tolerance(
            (1e-8 if self.eps < 1e-10 else 1e-5) if rtol is None else rtol, "rtol"
        )
        self.atol, self.unit = as_tolerance(atol, "atol"), 1.0
        self.reason, self._advice = Reason.CONVERGED, ""
        self.error, self.iterations, self.matvecs = 0.0, 0, 0
        self._done, self._parts = -1, 1

    def __enter__(self) -> Self:
        self.enter_context(serial_blas)
        self.enter_context(np.errstate(all="ignore"))  # results are checked instead
        return self

    def begin(self, parts: int, unit: float = 1.0) -> None:
        """Go on to the next of `parts` vectors, which has been divided by `unit`."""
        self._done, self._parts, self.unit = self._done + 1, parts, unit
        self.show(0)

    def show(self, share: float) -> None:
        """Note how much of the work on this vector is done."""
        if self._progress and self._bar is None:
            self._bar = ProgressBar(self.name, 1.0, self.rtol)
            self.callback(self._bar.close)
        if self._bar is not None:
            self._bar.show_share((self._done + share) / self._parts, f"{self.matvecs} products")

    def show_error(self, error: float, size: float) -> None:
        """The same, by the digits gained."""
        if 0 < error < size:
            self.show(min(math.log(error / size) / math.log(max(self.rtol, 1e-16) / 2), 1))

    def tolerance(self, size: float) -> float:
        """The error allowed in a vector of this norm."""
        return max(self.rtol * size, self.atol / self.unit, NEGLIGIBLE)

    def fail(self, reason: Reason, advice: str) -> None:
        """Note why a vector falls short. The first cause is the one reported."""
        if self.reason == Reason.CONVERGED:
            self.reason, self._advice = reason, advice

    def note(self, error: float, size: float) -> None:
        """Note the estimated error of a finished vector."""
        if not error <= NEGLIGIBLE:
            self.error = max(self.error, error / size if size and error < math.inf else math.inf)
        self.show(1)

    def judge(self, error: float, size: float) -> None:
        """Note it, and put a miss that has no other cause down to rounding."""
        error += self.eps * size / 2
        self.note(error, size)
        if not error <= self.tolerance(size):
            self.fail(Reason.STAGNATION, _ROUNDING)

    def outcome(self, method: str) -> tuple[bool, Reason, float, int, int, str]:
        """The fields that every result starts with."""
        converged = self.reason == Reason.CONVERGED
        return converged, self.reason, float(self.error), self.iterations, self.matvecs, method

    def warn(self) -> None:
        """Warn if any vector fell short."""
        if self.reason != Reason.CONVERGED:
            warn(
                f"{self.name} did not converge ({self.reason}) after {self.matvecs:,} products, "
                f"with an estimated relative error of {self.error:.1e}: {self._advice}",
                ConvergenceWarning,
            )

    def result(self, x: Array, method: str) -> FunctionResult:
        """The result, after the warning if one is due."""
        self.warn()
        return FunctionResult(*self.outcome(method), x)


def as_limit(value: int | None, name: str, least: int) -> int | None:
    """An optional count."""
    return None if value is None else as_count(value, name, least)
