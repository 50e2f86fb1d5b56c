"""Direct decompositions."""

from typing import TYPE_CHECKING

from operators.exports import export_lazily

if TYPE_CHECKING:
    from decomp.choice import cholesky, ldl, lstsq, lu, qr
    from decomp.dense.bidiagonal import bidiagonal
    from decomp.dense.constrained import solve_constrained
    from decomp.dense.counting import eigenvalue_bounds, eigenvalue_count
    from decomp.dense.eig import eig
    from decomp.dense.eigh import eigh, eigh_update
    from decomp.dense.elementary import (
        gauss_transform,
        givens,
        householder,
        hyperbolic_reflection,
        hyperbolic_rotation,
    )
    from decomp.dense.hessenberg import hessenberg
    from decomp.dense.inverse_iteration import eigenvectors
    from decomp.dense.least_squares import pinv
    from decomp.dense.ltl import ltl
    from decomp.dense.lu import ldu
    from decomp.dense.modified_cholesky import modified_cholesky
    from decomp.dense.pencils import hessenberg_triangular, qz
    from decomp.dense.qlz import qlz
    from decomp.dense.rref import rref
    from decomp.dense.schur import schur
    from decomp.dense.svd import svd
    from decomp.dense.tridiagonal import tridiagonal
    from decomp.dense.tridiagonal_signs import tridiagonal_signs
    from decomp.dense.trigonometric import trigonometric_interpolant
    from decomp.dense.vandermonde import solve_vandermonde
    from decomp.factorization import Factorization
    from decomp.sparse.analysis import Analysis, analyze
    from decomp.structured.floquet import floquet_bands
    from decomp.structured.sturm import sturm_count

__all__ = export_lazily(__name__)
