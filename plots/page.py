"""Panels of two sizes on one figure, with one legend below them."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from overhaul.plots.style import Canvas

Inches = tuple[float, float]

_SIZES = {1: (5.6, 3.9), 2: (4.0, 3.5), 3: (3.3, 3.0)}  # of a panel with its labels, by the number of columns
_STRIP = 1.25  # the height of a strip with its labels
_LABELS = 0.75  # what those take of a panel's width and height
_LINE = 0.25  # the height of a title, or of a line of the legend
_BAR = 0.5  # the greatest height of one mode or count
_LETTER = 0.072  # the width of one in the legend
_SWATCH = 0.6  # and of an entry's picture, with its gaps


class Panel(NamedTuple):
    """One pair of axes.

    Attributes:
        draw: Gets the axes and about their size, and returns its entries for the legend.
        is_strip: Whether it has only one axis.
        bars: How many modes or counts lie up its side, if any do.
    """

    draw: Callable[[Axes, Inches], list[Artist]]
    title: str = ""
    is_strip: bool = False
    bars: int | None = None

    def height(self, most: float) -> float:
        return _STRIP if self.is_strip else min(most, _STRIP + _BAR * (self.bars or most / _BAR))


def arrange(canvas: Canvas, panels: Sequence[Panel], note: str = "", columns: int | None = None) -> None:
    """The strips lie below the others, each across the whole figure."""
    tall = [panel for panel in panels if not panel.is_strip]
    columns = columns if columns and tall else 2 if len(tall) == 4 else min(max(len(tall), 1), 3)
    width, most = _SIZES[min(columns, 3)]
    rows = [tall[first : first + columns] for first in range(0, len(tall), columns)]
    rows += [[panel] for panel in panels if panel.is_strip]
    heights = [max(panel.height(most) for panel in row) - _LABELS for row in rows]
    axes = iter(canvas.rows([None if row[0].is_strip else len(row) for row in rows], columns, heights))
    keys: dict[str, Artist] = {}
    for row, height in zip(rows, heights, strict=True):
        for panel, ax in zip(row, axes, strict=False):
            size = (width * (columns if panel.is_strip else 1) - _LABELS, height)
            keys |= {str(key.get_label()): key for key in panel.draw(ax, canvas.inches or size)}
            ax.set_title(panel.title, fontsize=10, pad=20 if panel.is_strip else None)
    if canvas.inches is not None:
        _legend_below(ax, _legend(keys, note, canvas.inches[0]))
        return
    legend = _legend(keys, note, width * columns)
    lines = math.ceil(len(keys) / legend["ncols"]) + len(legend["title"].splitlines())
    lines += sum(panel.title != "" for panel, *_ in rows)
    canvas.figure.set_size_inches(width * columns, sum(heights) + _LABELS * len(rows) + _LINE * lines)
    if keys or note:
        canvas.figure.legend(loc="outside lower center", **legend)


def _legend(keys: dict[str, Artist], note: str, width: float) -> dict[str, Any]:
    widest = _SWATCH + _LETTER * max(map(len, keys), default=0)
    return {
        "handles": list(keys.values()),
        "title": textwrap.fill(note, max(int(width / _LETTER), 20)),
        "ncols": max(int(width / widest), 1),
        "frameon": False,
        "fontsize": 9,
        "title_fontsize": 9,
    }


def _legend_below(ax: Axes, legend: dict[str, Any]) -> None:
    """Where it hides no region."""
    if legend["handles"] or legend["title"]:
        below = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, **legend)
