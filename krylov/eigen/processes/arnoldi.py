"""The Arnoldi process (Arnoldi, 1951), with implicit restart (Sorensen, 1992)."""

from typing import Self

import numpy as np

from krylov.eigen.core.arguments import as_start, working_dtype
from krylov.eigen.core.geometry import Geometry
from krylov.eigen.core.rows import apply_rows, new_rows, rotate
from krylov.eigen.core.schur import Order, Schur, hessenberg_rotation, ordered_schur
from krylov.eigen.processes.process import Process
from krylov.eigen.processes.qr_steps import shifted_qr
from krylov.linear.arnoldi import s_step
from operators.core.checks import as_count, require_square
from operators.core.form import Form
from operators.core.space import space_for
from operators.forms.band import Band
from operators.forms.compressed import CompressedRows
from operators.forms.convert import as_operator
from operators.runtime.ranks import Together
from operators.types import Array, MatrixLike, VectorLike

_MOST_GROWTH = 32.0  # of rounding errors in H, which no later step corrects


def _is_stored_sparse(A: Form) -> bool:
    """Whether products are known to be exact, and cheap beside an orthogonalization."""
    inner = getattr(A, "_inner", None)
    return isinstance(A, CompressedRows | Band) if inner is None else _is_stored_sparse(inner)


class Arnoldi(Process):
    """The factorization ``A·V = V·H + f·eᵀ``, with V orthonormal and H Hessenberg.

    Use it to build methods of your own, such as matrix functions or reduced models; `eigs`
    drives it for eigenvalues. Memory: ``size + 1`` vectors.

    Parameters
    ----------
    A : operator
    v0 : array_like, optional
        The start vector; by default a random one.
    M : operator, optional
        Makes V orthonormal in the inner product ``xᴴ·M·y``.
    seed : int, optional

    Attributes
    ----------
    size : int
    basis, matrix, residual : ndarray
        V, H and f. The vector e is the last column of the identity.

    Examples
    --------
    >>> import numpy as np, krylov
    >>> A = np.triu(np.ones((9, 9)), -1)
    >>> process = krylov.Arnoldi(A).extend(6).shrink(4, shifts=[1j, -1j])
    >>> V, H, f = process.basis, process.matrix, process.residual
    >>> np.allclose(A @ V, V @ H + np.outer(f, [0, 0, 0, 1]))
    True
    """

    _hermitian = False
    _record = (1.0, 0, 0)  # of steps in blocks: the growth of errors, products wasted, all steps

    def __init__(
        self,
        A: MatrixLike,
        v0: VectorLike | None = None,
        *,
        M: MatrixLike | None = None,
        seed: int = 0,
    ) -> None:
        A = as_operator(A)
        with Together(A.comm):
            v0 = as_start(v0, require_square(A.shape, type(self).__name__))
            M = None if M is None else as_operator(M, A.shape, name="M")._tuned()
        space = space_for(A, working_dtype([A, M], v0))
        self._attach(A._tuned(), Geometry(space, M, as_count(seed, "seed")), 0, v0)

    def _attach(self, A: Form, geometry: Geometry, capacity: int, start: Array | None) -> None:
        self._A = A
        self._open(geometry, float if self._hermitian else geometry.space.scalar, capacity, start)

    @classmethod
    def _on(cls, A: Form, geometry: Geometry, capacity: int, start: Array | None) -> Self:
        """A process on parts that are checked already."""
        process = cls.__new__(cls)
        process._attach(A, geometry, capacity, start)
        return process

    def _start_over(self, A: Form, start: Array) -> None:
        """Begin again on another operator, in the same memory."""
        self._A, self._locked = A, 0
        self._cut(0)
        self._begin_at(start)

    def extend(self, steps: int = 1) -> Self:
        """Take `steps` more steps, or as many as the dimension allows; returns this object.

        Where the space is invariant, a zero enters `matrix` and a random vector carries on. On a
        large sparse matrix, many steps in one call are faster than one at a time.
        """
        size, geometry = min(self.size + as_count(steps, "steps"), self._dimension), self._geometry
        plain = geometry.weight is None and not (self._hermitian or self._dwarfed)
        large = self._dimension >= s_step.LEAST_SIZE and size - self.size > s_step.NARROW
        if not (plain and large and _is_stored_sparse(self._A)):
            return super().extend(steps)
        if size > self._H.shape[1]:
            self._reserve(min(max(size, 3 * self.size // 2), self._dimension))
        blocks = s_step.SStep(geometry.space, geometry.slack, _MOST_GROWTH)
        growth, blocks.wasted, earlier = self._record
        first = self.size
        blocks.forget(first, growth)
        super().extend()  # after a restart, this product has large parts along all the others
        while (before := self.size) < size:
            if size - before > 1 and blocks.pays(earlier + before - first):
                self._take_block(blocks, min(size - before, blocks.width))
            if self.size == before:
                super().extend()
        self._record = blocks.growth(), blocks.wasted, earlier + size - first
        return self

    @np.errstate(all="ignore")  # the single step that follows reports what is not finite
    def _take_block(self, blocks: s_step.SStep, width: int) -> None:
        count, H = self.size + 1, self._H
        V = self._V[: count + width]
        # The products of locked vectors are known only to the tolerance.
        directions, images = blocks.extend(
            V, count, lambda j: self._A._apply(V[j], V[j + 1]), self._locked
        )
        for j, (t, image) in enumerate(zip(directions, images, strict=True), self.size):
            H[: j + 2, j] = (image[: j + 2] - s_step.product(H[: j + 2, :j], t[:j])) / t[j].real
            self._note_norm(H[j + 1, j].real)
            self.size += 1

    def _step(self, j: int) -> None:
        self._A._apply(self._V[j], self._V[j + 1])
        self._H[: j + 1, j], norm = self._geometry.append(self._V, j + 1, recent=2)
        self._H[j + 1, j] = norm
        self._note_norm(norm)

    def _shrink(self, size: int, shifts: Array) -> None:
        H, first, old = self._H, self._locked, self.size
        active = slice(first, old)
        H[active, active], Q = shifted_qr(H[active, active], shifts)
        H[:first, active] = H[:first, active] @ Q
        self._truncate(size, Q, H[size, size - 1], H[old, old - 1] * Q[-1, size - first - 1])
        if H[size, size - 1] == 0:
            self._geometry.draw(self._V, size)

    def _ritz(self, order: Order) -> tuple[Schur, Array]:
        active = slice(self._locked, self.size)
        schur = ordered_schur(self._H[active, active], order)
        return schur, abs(self._H[self.size, active] @ schur.Z)

    def _polish(self, count: int) -> None:
        first, V = self._locked - count, self._V
        last = slice(first, self._locked)
        images = new_rows(self._geometry.space, count)
        apply_rows(self._A, V[last], images)
        for y in images if first else ():
            self._geometry.subtract(V[:first], y)
            self._geometry.subtract(V[:first], y)
        rotate(images, np.linalg.inv(self._H[last, last]))
        norm = self._geometry.space.norm
        # If the values are mere rounding, so are the images.
        if all(norm(y - v) < 0.1 * norm(v) for y, v in zip(images, V[last], strict=True)):
            V[last] = images

    def _restore_hessenberg(self) -> None:
        """Undo the Schur form of the active block, so that QR steps can follow."""
        H, first, size = self._H, self._locked, self.size
        active = slice(first, size)
        if size - first > 1:
            Q = hessenberg_rotation(H[first : size + 1, active])
            H[: size + 1, active] = H[: size + 1, active] @ Q
            H[active, active] = Q.conj().T @ H[active, active]
            H[:] = np.triu(H, -1)
            rotate(self._V[first:], Q)
