"""The pickles of factors name `decomp.pickling.restore`, so it must keep its name and its module.

The format is that of `operators.pickling`.
"""

from operators import pickling
from operators.pickling import FORMAT
from operators.pickling.kinds import register
from operators.pickling.plain import attributes, flatten

__all__ = ["FORMAT", "attributes", "flatten", "register", "restore"]


def restore(format_number: int, flat: object) -> object:
    """The factor that a pickle holds."""
    return pickling.restore(format_number, flat)
