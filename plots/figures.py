"""Which figures a result has. Each module named here lists its drawings in `FIGURES`, the default first."""

from typing import TYPE_CHECKING, Any

import xarray as xr

from overhaul.plots.dispatch import module_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BY_TASK = {
    "advise": "advice",
    "fit": "fit",
    "forecast": "forecast",
    "profile": "profile",
    "sensitivity": "sensitivity",
    "simulate": "simulation",
    "sweep": "sweep",
}


def panels_of(result: xr.Dataset) -> list[str]:
    """The name of a result's main figure or, if that is an overview, the names of its panels."""
    main, *others = _drawings(result)
    return others if main == "overview" else [main]


def _drawings(result: xr.Dataset) -> Any:
    return module_for(result, "overhaul.plots", _BY_TASK, "policy_map").FIGURES


def plot(result: xr.Dataset, figure: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
    """Draw a result.

    Args:
        result: Any dataset that overhaul made.
        figure: Which of the result's figures to draw, such as "value"; by default its main one.
        ax: Axes to draw on, for a figure of one panel.

    Returns:
        A matplotlib figure, which is not registered with pyplot: keep it with its `savefig`.
    """
    from overhaul.plots.style import Canvas

    if not isinstance(result, xr.Dataset) or "kind" not in result.attrs:
        raise ValueError("result: must be a dataset that overhaul made")
    drawings = _drawings(result)
    if figure is not None and figure not in drawings:
        raise ValueError(f"figure: this result has no figure {figure!r}; use one of {', '.join(drawings)}")
    canvas = Canvas(ax)
    try:
        drawings[figure or next(iter(drawings))](result, canvas)
    except KeyError as error:
        raise ValueError(f"result: lacks what this figure needs ({error!s:.60}); pass the whole result") from None
    return canvas.figure
