"""The multifrontal method for Cholesky, LDLᵀ and LU (Duff and Reid, 1983)."""
