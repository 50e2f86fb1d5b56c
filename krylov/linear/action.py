"""An operator as a method sees it: counted, and of moderate size."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from operators.core.form import Form
from operators.core.space import VectorSpace
from operators.forms.csr import CSR
from operators.kernels import vectors
from operators.types import Array, Product

Value = TypeVar("Value")


class Action:
    """Applies ``scale·A``.

    The first product measures A. If it is further than ``2**headroom`` from 1, so that a few
    products in a row could leave the range of floats, `scale` becomes the power of two that
    brings it near 1, which changes no rounding.
    """

    def __init__(self, A: Form, space: VectorSpace) -> None:
        self.operator, self.space = A, space
        self.count = 0
        self.scale, self.gain = 1.0, 0.0  # gain is ‖scale·A·x‖/‖x‖ for the x that was measured
        self.headroom = 40 if space.dtype == space.scalar else 24
        self._plain = self._measured = False
        self._inputs: dict[int, Array] = {}

    def __call__(self, x: Array, out: Array) -> None:
        """out = A·x."""
        self.count += 1
        if self._plain:
            self.operator._apply(x, out)
        else:
            self._balanced(self.operator._apply, x, out)

    def adjoint(self, x: Array, out: Array) -> None:
        """out = Aᴴ·x."""
        self.count += 1
        if self._plain:
            self.operator._apply_adjoint(x, out)
        else:
            self._balanced(self.operator._apply_adjoint, x, out)

    def with_dot(self, x: Array, out: Array) -> Any:
        """out = A·x, returning xᴴ·out."""
        self.count += 1
        if self._plain:
            return self.space.reduce(self.operator._apply_dot(x, out))
        return self.space.reduce(self._balanced(self.operator._apply_dot, x, out))

    def block(self, X: Array, out: Array) -> None:
        """out = A·X, in one pass over A."""
        self.count += X.shape[1]
        if self._plain:
            self.operator._apply_block(X, out)
        else:
            self._balanced(self.operator._apply_block, X, out)

    def stored(self) -> CSR | None:
        """The rows of the operator, if it is a sparse matrix that is applied unscaled."""
        matrix = getattr(self.operator, "_source", self.operator)
        return matrix if self._plain and type(matrix) is CSR else None

    def measure(self, x: Array, product: Array) -> None:
        """Fix `scale` from one unscaled product, unless it is fixed or this one tells nothing."""
        if self._measured:
            return
        gain = self.space.norm(product.reshape(-1)) / (self.space.norm(x.reshape(-1)) or math.nan)
        if 0 < gain < math.inf:
            exponent = math.frexp(gain)[1]
            self._measured, self._plain = True, abs(exponent) <= self.headroom
            if not self._plain:
                self.scale = math.ldexp(1.0, -max(exponent, -1022) // 2 * 2)
            self.gain = gain * self.scale

    def _balanced(self, product: Callable[[Array, Array], Value], x: Array, out: Array) -> Value:
        if not self._measured:
            value = product(x, out)
            self.measure(x, out)
            if self.scale == 1:
                return value
        if x.size not in self._inputs:
            self._inputs[x.size] = np.empty(x.size, x.dtype)
        # Half of the scale goes on each side, so that neither vector nears the end of the range.
        root, scaled = math.sqrt(self.scale), self._inputs[x.size]
        vectors.assign(x.size, root, x.reshape(-1), scaled)
        value = product(scaled.reshape(x.shape), out)
        vectors.scale(out.size, root, out.reshape(-1))
        return value


class Narrowed(Form):
    """Lets a double-precision preconditioner serve a single-precision solve."""

    def __init__(self, M: Form, dtype: np.dtype) -> None:
        self._M, self._wide = M, np.promote_types(M.dtype, dtype)
        self.shape, self.dtype, self.comm = M.shape, dtype, M.comm
        self._x, self._y = np.empty((2, M.shape[0]), self._wide)

    def _through_wide(self, product: Product, x: Array, out: Array) -> None:
        self._x[:] = x
        product(self._x, self._y)
        with np.errstate(over="ignore"):  # the driver reports it
            out[:] = self._y

    def _apply(self, x: Array, out: Array) -> None:
        self._through_wide(self._M._apply, x, out)

    def _apply_adjoint(self, x: Array, out: Array) -> None:
        self._through_wide(self._M._apply_adjoint, x, out)
