"""What every factorization offers: checked solves, determinants, refactoring and pickling."""

from __future__ import annotations

import copy
import functools
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from decomp import pickling
from decomp.norms import estimate_one_norm
from decomp.refinement import STEPS, System, UnevenSystem
from decomp.results import LogDeterminant
from decomp.scaling import Sizes, equilibrate, moduli, sizes_of
from operators.algebra.chain import Chain
from operators.core.checks import all_finite, as_count, as_vectors, require_choice, require_square
from operators.core.composite import Composite
from operators.core.form import Form
from operators.errors import SingularMatrixError
from operators.forms.band import Band
from operators.forms.convert import as_operator
from operators.forms.csr import CSR
from operators.forms.full import Full
from operators.forms.inverse import Inverse
from operators.types import MatrixLike, VectorLike


class Factorization:
    """A matrix in factored form, from `cholesky`, `ldl`, `lu`, `qr` and their relatives.

    It keeps a copy of the matrix beside the factors, to check each solve against. It can be
    pickled, and later releases will open the pickle.

    Attributes
    ----------
    shape : tuple of int
    dtype : numpy.dtype

    Examples
    --------
    >>> from krylov import decomp
    >>> factor = decomp.lu([[2, 1], [0, 4]])
    >>> factor.solve([3, 4])
    array([1., 1.])
    >>> factor.refactor([[1, 1], [0, 2]]).solve([3, 4])
    array([1., 2.])
    """

    # A subclass is declared as `class BandLU(Factorization, kind="structured.band_lu")`, where
    # the kind is its lasting name in pickles. Its __init__ stores its options and then calls
    # this one. It writes _factor, _solve, nnz, _logdet and chain. Its attributes are what
    # pickling.flatten takes; whatever derives from them is a property or a cached_property.

    shape: tuple[int, int]
    dtype: np.dtype

    if TYPE_CHECKING:  # `rank`, `inertia`, `L` and the like depend on the form and the method

        def __getattr__(self, name: str) -> Any: ...

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            pickling.register(kind, cls)

    def __init__(self, A: Form) -> None:
        self._matrix: Any = self._own(A)
        self.shape, self.dtype = self._matrix.shape, self._matrix.dtype
        self._factor(self._matrix)

    def _own(self, A: Form) -> Form:
        """A private copy of `A`, in the form that `_factor` takes."""
        if isinstance(A, Full | Band):
            return type(A)(A)
        return CSR(A)

    def _factor(self, A: Any) -> None:
        """Bind new factors to attributes, writing neither to `A` nor to the earlier arrays."""
        raise NotImplementedError

    def _solve(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        """A⁻¹B or A⁻ᴴB, unchecked; several threads may call it at once.

        `B` is not empty, has two dimensions, Fortran order and this dtype, and may be overwritten.
        """
        raise NotImplementedError

    def _logdet(self) -> LogDeterminant:
        raise NotImplementedError

    @property
    def _invertible(self) -> bool:
        """Whether every system has one solution. If not, solves have no residual to refine."""
        return self.shape[0] == self.shape[1]

    @property
    def nnz(self) -> int:
        """The number of entries in the factors."""
        raise NotImplementedError

    def chain(self) -> Chain:
        """The factors as operators, whose product is the matrix."""
        raise NotImplementedError

    def solve(self, b: VectorLike, trans: str = "N", *, refine: bool | int = True) -> np.ndarray:
        """Solve ``A x = b``; in the least-squares sense if the factors are rectangular.

        Parameters
        ----------
        b : array_like
            A vector or a block of columns, real or complex.
        trans : {"N", "T", "H"}, optional
            Solve with A, its transpose or its conjugate transpose.
        refine : bool or int, optional
            By default the residual is checked, and refined while that helps. A number limits
            the steps. False or 0 skips the checks too, which saves a product with A.

        Warns
        -----
        AccuracyWarning
            If the backward error stays large, or the matrix is so nearly singular that the
            solution has hardly a correct digit.
        """
        require_choice(trans, ("N", "T", "H"), "trans")
        steps = STEPS if refine is True else as_count(refine, "refine")
        adjoint = trans != "N"
        b = as_vectors(b, self.shape[adjoint], "b")
        B = b if b.ndim == 2 else b[:, None]
        if trans == "T" and self.dtype.kind == "c":
            X = self._checked_solve(B.conj(), adjoint, steps).conj()
        else:
            X = self._checked_solve(B, adjoint, steps)
        return X if b.ndim == 2 else X[:, 0]

    def _checked_solve(self, B: np.ndarray, adjoint: bool, steps: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            X = self._substitute(B, adjoint)
            if not all_finite(X):
                raise SingularMatrixError(
                    f"the solution overflows {self.dtype}: the matrix is singular, or far too "
                    "small for this right-hand side"
                )
            if steps and X.size and self._invertible:
                system = self._system(adjoint)
                if system.refine(B, X, steps) and (
                    self._is_delicate(adjoint, X) or system.is_huge(B, X)
                ):
                    system.warn_if_sensitive(B, X)
        return X

    def _substitute(self, B: np.ndarray, adjoint: bool) -> np.ndarray:
        """`_solve` for a block of any dtype and layout, which is left as it is."""
        dtype = np.promote_types(self.dtype, B.dtype)
        k = B.shape[1]
        if k == 0 or 0 in self.shape:
            return np.zeros((self.shape[not adjoint], k), dtype)
        if dtype.kind != self.dtype.kind:
            parts = self._substitute(np.hstack([B.real, B.imag]), adjoint)
            return parts[:, :k] + 1j * parts[:, k:]
        if dtype == self.dtype:
            return self._solve(np.array(B, dtype, order="F"), adjoint)
        # Double-precision columns may lie outside the range of single-precision factors.
        scale = np.ldexp(1.0, np.frexp(np.abs(B).max(axis=0))[1] - 1)
        return self._solve(np.array(B / scale, self.dtype, order="F"), adjoint) * scale

    @functools.cached_property
    def _sizes(self) -> Sizes:
        return sizes_of(self._matrix)

    @functools.cached_property
    def _moduli(self) -> Form:
        return moduli(self._matrix)

    @functools.cached_property
    def _equilibration(self) -> tuple[np.ndarray, np.ndarray]:
        """The scales that level the rows and the columns."""
        return equilibrate(self._matrix, self._sizes)

    @functools.cached_property
    def _doubts(self) -> dict[bool, bool]:
        """Whether A, or its adjoint, is near enough to singular to test each solution."""
        return {}

    def _is_delicate(self, adjoint: bool, X: np.ndarray) -> bool:
        if adjoint not in self._doubts:
            with np.errstate(all="ignore"):
                self._doubts[adjoint] = self._system(adjoint).is_delicate(X)
        return self._doubts[adjoint]

    def _norm(self, adjoint: bool) -> float:
        """The ∞-norm of A or of its adjoint."""
        return self._sizes.greatest_column if adjoint else self._sizes.greatest_row

    def _multiply(self, X: np.ndarray, adjoint: bool = False) -> np.ndarray:
        return self._matrix.rmatvec(X) if adjoint else self._matrix.matvec(X)

    def _system(self, adjoint: bool) -> System:
        plain = System(
            functools.partial(self._multiply, adjoint=adjoint),
            functools.partial(self._substitute, adjoint=adjoint),
            self._norm(adjoint),
            float(np.finfo(self.dtype).eps),
        )
        if not self._sizes.uneven:
            return plain
        product = self._moduli.rmatvec if adjoint else self._moduli.matvec
        return UnevenSystem(plain, product, lambda: self._equilibration[not adjoint])

    def refactor(self, A: MatrixLike) -> Self:
        """Factor new values in place, keeping the options and the analysis of the pattern.

        If that fails, the old factors are left as they were. Returns this factorization.
        """
        form = as_operator(A)
        if form.shape != self.shape:
            raise ValueError(f"refactor needs a matrix of shape {self.shape}, got {form.shape}")
        fresh = copy.copy(self)
        Factorization.__init__(fresh, form)
        self.__dict__ = vars(fresh)
        return self

    def logdet(self) -> LogDeterminant:
        """The determinant as a pair ``(sign, logabsdet)``, which cannot overflow."""
        if require_square(self.shape, "a determinant") == 0:
            return LogDeterminant(1.0, 0.0)
        return self._logdet()

    def condition(self) -> float:
        """An estimate of the condition number in the 1-norm, from about six solves.

        It is a lower bound, and seldom off by more than a factor of 3.
        """
        if 0 in self.shape:
            return 1.0
        if self.shape[0] == self.shape[1] and not self._invertible:
            return np.inf
        inverse = Solving(self, 0)
        with np.errstate(all="ignore"):
            size = estimate_one_norm(inverse.matvec, inverse.rmatvec, self.shape[0], self.dtype)
        return self._norm(True) * size

    def _least_condition(self) -> float:
        """Roughly the condition number of a square matrix under the best scaling.

        That is the spectral radius of ``|A⁻¹||A|`` (Bauer 1963), here by a few power steps.
        """
        x, rng = self._equilibration[1][:, None].astype(np.float64), np.random.default_rng(0)
        with np.errstate(all="ignore"):
            for _ in range(4):
                loads = self._moduli.matvec(x) * rng.standard_normal((len(x), 3))
                y = np.abs(self._substitute(loads, False)).max(axis=1, keepdims=True)
                growth = float((y / x).max())
                x = y / growth
        return growth if growth < np.inf else np.inf

    def inverse(self) -> Inverse:
        """The inverse as an operator, whose products are solves. It follows `refactor`."""
        return Inverse(self)

    def _inverse(self) -> Form:
        return Solving(self, STEPS)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(pickling.attributes(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return pickling.restore, (pickling.FORMAT, pickling.flatten(self))

    def __repr__(self) -> str:
        size = f"{self.shape[0]}x{self.shape[1]} {self.dtype}"
        return f"<{type(self).__name__} {size}, {self.nnz:,} entries in the factors>"


class Solving(Composite):
    """Products that are solves, with up to `steps` steps of refinement."""

    def __init__(self, factor: Factorization, steps: int) -> None:
        self.factor, self.steps = factor, steps
        self.shape, self.dtype = (factor.shape[1], factor.shape[0]), factor.dtype

    def _run(self, x: np.ndarray, out: np.ndarray, adjoint: bool) -> None:
        if self.factor.dtype.kind == "c" and x.dtype.kind != "c":
            raise TypeError("the factors became complex in refactor; call inverse() again")
        B = x if x.ndim == 2 else x[:, None]
        if self.steps and all_finite(B):
            X = self.factor._checked_solve(B, adjoint, self.steps)
        else:
            X = self.factor._substitute(B, adjoint)
        out[...] = X.reshape(out.shape)

    def _tuned(self, adjoint: bool = False) -> Form:
        # An iterative method checks its own answer, and needs a map that is exactly linear.
        return Solving(self.factor, 0)
