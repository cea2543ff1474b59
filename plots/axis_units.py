"""A result's units on the axes of its figures, so that no drawing needs to know of them."""

import re
from collections.abc import Iterable

import xarray as xr
from matplotlib.axes import Axes

from overhaul.plots.style import literal
from overhaul.plots.units import Units

_OF_TIME = re.compile(r"(age|time|up time|planned interval|interval)\b(?!.*\bcondition\b)|\w+_(age|every)\b")
_OF_MONEY = re.compile(r"expected (cost|profit)$")


def name_units(axes: Iterable[Axes], result: xr.Dataset) -> None:
    """Add its unit to each label that names an age, a time or the objective, and has no unit yet."""
    units = Units.of(result)
    objective = result["objective"].attrs.get("long_name") if "objective" in result else None
    for label in (axis.label for ax in axes for axis in (ax.xaxis, ax.yaxis)):
        text = label.get_text()
        if text == objective and (units.time_unit or units.currency):
            label.set_text(literal(units.of_objective(result, text)))
        elif _OF_MONEY.match(text):
            label.set_text(text + literal(units.of_money("")))
        elif _OF_TIME.match(text) and f"({units.time_unit})" not in text:
            label.set_text(text + literal(units.of_time("")))
