import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

from krylov import operators as op
from tests.operators.samples import DTYPES, assert_close, banded, random


def forms(dtype):
    """Each form beside the dense matrix that it should equal."""
    S, W, T = (banded(shape, 3, 2, dtype) for shape in ((11, 11), (7, 11), (11, 4)))
    d, order = random(11, dtype, 1), np.random.default_rng(2).permutation(11)
    Q, eye = np.linalg.qr(S)[0], np.eye(11, dtype=dtype)
    z = 2 - 1j if np.dtype(dtype).kind == "c" else 2.5
    for kind in (op.Full, op.Band, op.CSR):
        for dense in (S, W, T):
            yield kind(dense), dense
        for lower, cut in ((True, np.tril), (False, np.triu)):
            triangle = op.Triangular(kind(S), lower=lower)
            yield triangle, cut(S)
            yield op.Inverse(triangle), np.linalg.inv(cut(S))
        unit = np.tril(S / 8, -1) + eye
        yield (
            op.Inverse(op.Triangular(kind(S / 8), lower=True, unit_diagonal=True)),
            np.linalg.inv(unit),
        )
    yield op.Diagonal(d), np.diag(d)
    yield op.Identity(11, dtype), eye
    yield op.Permutation(order, dtype), eye[order]
    yield op.Inverse(op.Permutation(order, dtype)), eye[order].T
    yield op.Inverse(op.Orthogonal(Q)), np.linalg.inv(Q)
    yield op.Inverse(z * op.Diagonal(d).T @ op.Orthogonal(Q)), np.linalg.inv(z * np.diag(d) @ Q)
    yield op.Inverse(spla.splu(sp.csc_array(S))), np.linalg.inv(S)
    yield op.MatrixFree(W.__matmul__, W.shape, W.conj().T.__matmul__, dtype=dtype), W
    yield op.as_operator(spla.aslinearoperator(W)), W
    yield op.Chain(op.CSR(W), op.Band(S), S, op.Full(T)), W @ S @ S @ T
    yield op.CSR(S) + z * op.Band(S).H - S.T, S + z * S.conj().T - S.T
    yield sp.csr_array(S) - op.Full(S).T / 2, S - S.T / 2
    yield op.Shifted(op.CSR(S), z), S - z * eye
    yield op.Band(W).T, W.T
    yield op.Block([[S, op.CSR(T)], [W, None]]), np.block([[S, T], [W, np.zeros((7, 4), dtype)]])


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_form_acts_as_its_dense_matrix(dtype):
    for form, dense in forms(dtype):
        assert isinstance(form, op.Operator)
        assert (form.shape, form.dtype) == (dense.shape, dtype), form
        assert f"{dense.shape[0]}x{dense.shape[1]}" in repr(form)
        assert_close(form.toarray(), dense, dtype)
        for columns in ((), (1,), (6,), (0,)):
            x, y = (random((size, *columns), dtype, 3) for size in dense.shape[::-1])
            assert (form @ x).dtype == dtype
            assert_close(form @ x, dense @ x, dtype)
            assert_close(form._tuned(True).rmatvec(y), dense.conj().T @ y, dtype)
            assert_close(y.T @ form, y.T @ dense, dtype)
        try:
            entries, diagonal = form.tocoo(), form.diagonal()
        except op.NoEntriesError:
            assert isinstance(form, op.Inverse | op.MatrixFree)
        else:
            assert_close(entries.toarray(), dense, dtype)
            assert_close(diagonal, dense.diagonal(), dtype)


def test_adjoint_identity_with_complex_vectors_on_real_forms():
    for form, dense in forms(np.float64):
        x, y = random(form.shape[1], complex, 4), random(form.shape[0], complex, 5)
        assert_close(form @ x, dense @ x)
        assert np.vdot(y, form @ x) == pytest.approx(np.vdot(form.H @ y, x), rel=1e-12)


def test_out_may_be_strided_or_the_input_itself():
    for form, dense in forms(np.float64):
        x, room = random(form.shape[1]), np.full((form.shape[0], 2), np.nan)
        for out in (room[:, 0], room[:, 1].copy()):
            assert form.matvec(x, out=out) is out
            assert_close(out, dense @ x)
        if form.shape[0] == form.shape[1]:
            want = dense @ x
            assert_close(form.matvec(x, out=x), want)


@pytest.mark.parametrize("source", [op.Full, op.Band, op.CSR])
@pytest.mark.parametrize("target", [op.Full, op.Band, op.CSR])
@pytest.mark.parametrize("shape", [(9, 9), (3, 8), (8, 3), (1, 1), (0, 0), (0, 3), (3, 0)])
def test_conversions_keep_every_entry(source, target, shape):
    dense = banded(shape, 2, 1)
    form = pickle.loads(pickle.dumps(target(source(dense))))
    np.testing.assert_array_equal(form.toarray(), dense)
    assert_close(form @ np.ones(shape[1]), dense.sum(axis=1))
    assert_close(form.H @ np.ones(shape[0]), dense.sum(axis=0))


def test_raw_constructors():
    dense = np.array([[1.0, 2, 0], [3, 4, 5], [0, 6, 7]])
    for form in (
        op.Band.from_storage([[np.nan, 2, 5], [1, 4, 7], [3, 6, np.nan]], 1, 1),
        op.Band.from_diagonals([[2, 5], [3, 6], [1, 4, 7]], [1, -1, 0], (3, 3)),
        op.CSR.from_arrays(
            [2, 1, 3, 4, 5, 6, 3, 4], [1, 0, 0, 1, 2, 1, 2, 2], [0, 2, 5, 8], (3, 3)
        ),
        op.CSR.from_coordinates(dense[dense > 0], *np.nonzero(dense), (3, 3)),
    ):
        np.testing.assert_array_equal(form.toarray(), dense)


def test_constructors_copy_and_conversions_are_fresh():
    for kind, matrix in ((op.Full, np.eye(3)), (op.CSR, sp.eye_array(3, format="csr"))):
        form = kind(matrix)
        matrix *= 2
        form.tocsr().data[:] = form.toarray()[:] = form.diagonal()[:] = 9
        np.testing.assert_array_equal(form @ np.ones(3), np.ones(3))


def test_scipy_solvers_take_forms_as_matrix_and_preconditioner():
    dense, b = banded((20, 20), 2, 2), random(20)
    M = op.Inverse(op.Triangular(op.CSR(dense), lower=True))
    for solver in (spla.gmres, spla.bicg):
        x, info = solver(op.Band(dense), b, M=M, rtol=1e-12)
        assert info == 0
        np.testing.assert_allclose(x, np.linalg.solve(dense, b), atol=1e-10)


def test_a_chain_is_never_multiplied_out():
    n = 300_000  # the product would have 9e10 entries
    chain = op.Full(np.ones((n, 1))) @ op.Full(np.ones((1, n)))
    np.testing.assert_array_equal(chain @ np.ones(n), np.full(n, n))
    with pytest.raises(op.TooLargeError, match="GB"):
        op.Identity(10**7).toarray()


def test_symmetry_is_judged_up_to_rounding():
    S = banded((40, 40), 30, 30, complex)
    hermitian = S + S.conj().T
    nudged, broken = hermitian.copy(), hermitian.copy()
    nudged[0, 39] += 1e-16
    broken[0, 39] += 1e-5
    for kind in (op.Full, op.CSR, lambda A: op.MatrixFree(A.__matmul__, A.shape)):
        assert op.is_hermitian(kind(nudged))
        assert op.is_hermitian(kind(nudged * 2.0**-600))
        assert not op.is_hermitian(kind(broken))
        assert not op.is_hermitian(kind(broken.T))
        assert op.is_hermitian(kind(nudged.T))
        assert not op.is_symmetric(kind(hermitian))
        assert op.is_symmetric(kind(S + S.T))
        assert not op.is_symmetric(kind(S[:3]))
