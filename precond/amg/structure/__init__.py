"""What a matrix shows of the mesh behind it: its nodes, and the order of its basis."""
