"""Methods for general matrices that keep residuals orthogonal to a shadow space."""
