"""SciPy's eigensolvers and `svds`."""
