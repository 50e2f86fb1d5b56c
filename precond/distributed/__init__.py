"""Domain decomposition in which the subdomains are the rows of MPI ranks."""
