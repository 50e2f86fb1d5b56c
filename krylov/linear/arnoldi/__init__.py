"""Methods for general matrices that orthogonalize a basis: the family of GMRES."""
