"""What all eigensolvers share: the problem, the verdict and the result."""
