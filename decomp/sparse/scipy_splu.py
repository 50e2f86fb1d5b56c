"""SciPy's own `splu`. A program may put ours in its place, so compat imports this module early."""

from scipy.sparse.linalg import splu

__all__ = ["splu"]
