"""Functions of a matrix, applied to vectors: exponentials, roots, shifted inverses and traces."""
