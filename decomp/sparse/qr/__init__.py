"""The multifrontal QR factorization."""
