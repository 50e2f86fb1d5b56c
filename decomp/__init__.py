"""Direct decompositions."""

from typing import TYPE_CHECKING

from operators.runtime.exports import export_lazily

if TYPE_CHECKING:
    from decomp.choice import cholesky, ldl, lstsq, lu, qr
    from decomp.counting import eigenvalue_bounds, eigenvalue_count
    from decomp.dense.elementary import (
        gauss_transform,
        givens,
        householder,
        hyperbolic_reflection,
        hyperbolic_rotation,
    )
    from decomp.dense.factor.ltl import ltl
    from decomp.dense.factor.lu import ldu
    from decomp.dense.factor.modified_cholesky import modified_cholesky
    from decomp.dense.factor.qlz import qlz
    from decomp.dense.factor.rref import rref
    from decomp.dense.reduce.bidiagonal import bidiagonal
    from decomp.dense.reduce.hessenberg import hessenberg
    from decomp.dense.reduce.pencils import hessenberg_triangular, qz
    from decomp.dense.reduce.schur import schur
    from decomp.dense.reduce.tridiagonal import tridiagonal
    from decomp.dense.reduce.tridiagonal_signs import tridiagonal_signs
    from decomp.dense.solve.constrained import solve_constrained
    from decomp.dense.solve.least_squares import pinv
    from decomp.dense.solve.trigonometric import trigonometric_interpolant
    from decomp.dense.solve.vandermonde import solve_vandermonde
    from decomp.dense.spectral.eig import eig
    from decomp.dense.spectral.eigh import eigh, eigh_update
    from decomp.dense.spectral.inverse_iteration import eigenvectors
    from decomp.dense.spectral.svd import svd
    from decomp.factorization import Factorization
    from decomp.sparse.analysis import Analysis, analyze
    from decomp.sparse.schur_complement import schur_complement
    from decomp.structured.floquet import floquet_bands
    from decomp.structured.sturm import sturm_count

__all__ = export_lazily(__name__)
