"""What multigrid needs besides its own code when the rows are spread over MPI ranks."""
