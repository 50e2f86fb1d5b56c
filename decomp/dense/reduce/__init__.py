"""Reductions to bidiagonal, tridiagonal, Hessenberg and Schur form."""
