"""Direct solves of least-squares, constrained and interpolation problems."""
