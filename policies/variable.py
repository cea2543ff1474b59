"""The description of one variable of a result."""

from typing import NamedTuple


class Variable(NamedTuple):
    """How a kernel's output appears in a result.

    A `detail` serves figures, and a sweep keeps it only on request. A `ragged` variable is padded with NaN
    along its first dimension, and a single result drops the padding, and a detail that is all padding.
    """

    long_name: str
    dims: tuple[str, ...] = ()
    detail: bool = False
    ragged: bool = False
