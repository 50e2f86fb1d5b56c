"""Methods whose steps are fixed in advance, and need no inner products."""
