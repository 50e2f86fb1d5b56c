"""The Lanczos, Arnoldi and Golub-Kahan processes, and their restarts."""
