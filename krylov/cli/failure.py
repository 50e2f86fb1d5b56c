"""Lets a command print what it has before it fails for want of convergence."""

import contextlib
import warnings
from collections.abc import Iterator

from operators.errors import ConvergenceWarning


@contextlib.contextmanager
def failing_afterwards() -> Iterator[None]:
    """Hold back a `ConvergenceWarning` in the block, and raise it when the block ends."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        yield
    for entry in caught:
        if isinstance(entry.message, ConvergenceWarning):
            raise entry.message
        warnings.showwarning(entry.message, entry.category, entry.filename, entry.lineno)
