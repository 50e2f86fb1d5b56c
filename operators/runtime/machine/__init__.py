"""What the machine, its container and the user allow: cores, memory and the threads of BLAS."""
