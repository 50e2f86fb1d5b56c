"""The public eigensolvers."""
