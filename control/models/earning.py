"""What a process earns in one state of quality."""

from overhaul.control.keys.numbers import Number
from overhaul.control.keys.spec import Spec


class Earning(Spec):
    """A state in which a process earns `revenue_rate`, of any sign, while it runs."""

    revenue_rate: Number
