"""What all figures share. Nothing here touches pyplot or matplotlib's global settings."""

from collections.abc import Callable, Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from overhaul.plots.fonts import drawable
from overhaul.plots.text import printable

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
INK = "#222222"
GREY = "#777777"
PALE = "#EFEFEF"


class Canvas:
    """Hands a drawing its axes: new ones, or the one that the user gave."""

    def __init__(self, ax: Axes | None) -> None:
        self._given = ax
        figure = Figure(layout="constrained", dpi=150) if ax is None else ax.get_figure(root=True)
        assert figure is not None
        self.figure = figure

    def panels(
        self, columns: int = 1, rows: int = 1, size: tuple[float, float] = (6.4, 4.2), share: bool = False
    ) -> list[Axes]:
        """A grid of axes, row by row. `size` is one panel's, in inches."""
        if self._given is not None:
            return _alone(self._given, columns * rows)
        self.figure.set_size_inches(size[0] * columns, size[1] * rows)
        return _open(list(self.figure.subplots(rows, columns, squeeze=False, sharex=share, sharey=share).flat))

    def rows(self, lengths: Sequence[int | None], columns: int, heights: Sequence[float]) -> list[Axes]:
        """Rows of so many axes, or of one across all columns for None. The figure's size is left to the caller."""
        if self._given is not None:
            return _alone(self._given, sum(length or 1 for length in lengths))
        grid = self.figure.add_gridspec(len(lengths), columns, height_ratios=heights)
        places = []
        for row, length in enumerate(lengths):
            places += [grid[row, :]] if length is None else [grid[row, column] for column in range(length)]
        return _open([self.figure.add_subplot(place) for place in places])

    @property
    def inches(self) -> tuple[float, float] | None:
        """The size of the axes that the user gave, if any."""
        if self._given is None:
            return None
        box = self._given.bbox
        return box.width / self.figure.dpi, box.height / self.figure.dpi


def _alone(ax: Axes, panels: int) -> list[Axes]:
    if panels > 1:
        raise ValueError(f"ax: this figure has {panels} panels; leave ax out")
    return [ax]


def _open(axes: list[Axes]) -> list[Axes]:
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return axes


Drawing = Callable[[xr.Dataset, Canvas], None]


def literal(text: object) -> str:
    """Users' text as a label: never mathematics, and with control characters and letters that no font has spelt out."""
    return drawable(printable(text)).replace("$", r"\$")


def label(variable: xr.DataArray) -> str:
    """A variable's long name, for an axis."""
    return literal(variable.attrs.get("long_name", variable.name))
