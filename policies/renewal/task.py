"""A checked request, from the host to a kernel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from overhaul.control.keys.spec import Spec


class Task(Spec):
    """A search or a pricing, ready to be compiled.

    Attributes:
        evaluator: The class that prices policies.
        values: By key, its bounds for a search, or else its value.
        size: The evaluator's one array length, rounded up so that compilations are reused.
        whole: The keys that a search keeps to whole numbers.
    """

    evaluator: Any
    values: Any
    size: int = 0
    whole: tuple[str, ...] = ()


def rounded_size(needed: float, least: int) -> int:
    """The least power of two that is at least `needed` and `least`."""
    return 1 << math.ceil(math.log2(max(needed, least)))


def padded(items: Sequence[Any], size: int, width: tuple[int, ...] = ()) -> NDArray[np.float64]:
    """`items`, and then NaN up to `size`."""
    array = np.full((size, *width), np.nan)
    array[: len(items)] = np.reshape(items, (-1, *width))
    return array
