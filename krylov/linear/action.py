"""An operator as a method sees it: counted, and of moderate size."""

import math
from typing import Any

import numpy as np

from operators.form import Form, Product
from operators.space import VectorSpace

Array = np.ndarray


class Action:
    """Applies ``scale·A`` to vectors of one space.

    The first product measures A. If it is so large or small that squares could leave the range
    of floats, `scale` becomes the power of two that brings it near 1, which changes no rounding.
    """

    def __init__(self, A: Form, space: VectorSpace, balance: bool = True) -> None:
        self.operator, self.space = A, space
        self.count = 0
        self.scale = 1.0
        self._plain = self._measured = not balance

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

    def _balanced(self, product: Any, x: Array, out: Array) -> Any:
        space = self.space
        if not self._measured:
            value = product(x, out)
            gain = space.norm(out) / (space.norm(x) or math.nan)
            exponent = math.frexp(gain)[1]  # 0 for zero, NaN and infinity
            self._measured, self._plain = True, abs(exponent) <= 40
            if self._plain:
                return value
            self._root = math.ldexp(1.0, -max(exponent, -1022) // 2)
            self.scale, self._scaled_input = self._root**2, np.empty_like(x)
        # Half of the scale goes on each side, so that neither vector nears the end of the range.
        space.assign(self._root, x, self._scaled_input)
        value = product(self._scaled_input, out)
        space.scale(self._root, out)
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
