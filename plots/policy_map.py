"""The figures of dynamics: the policy's map, and its value."""

from collections.abc import Mapping

import xarray as xr

from overhaul.plots.maps.panels import policy_panels
from overhaul.plots.page import arrange
from overhaul.plots.style import Canvas, Drawing
from overhaul.plots.values import value


def policy(result: xr.Dataset, canvas: Canvas, against: Mapping[str, xr.Dataset] | None = None) -> None:
    """On axes that the user gave, all choices lie over each other."""
    arrange(canvas, *policy_panels(result, against, together=canvas.inches is not None))


FIGURES: dict[str, Drawing] = {"policy": policy, "value": value}
