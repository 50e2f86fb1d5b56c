"""Memory below the level of arrays: pointers, the heap, and rows as single values."""
