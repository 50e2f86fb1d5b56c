"""One file of which each MPI rank reads or writes its own part, on a shared file system."""
