"""Methods for Hermitian matrices, with short recurrences."""
