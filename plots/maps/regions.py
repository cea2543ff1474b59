"""One sheet on one pair of axes. A sheet with one axis is a strip, on which each threshold is written."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import distance_transform_edt, minimum_filter

from overhaul.plots.maps.frame import Axis, Table
from overhaul.plots.maps.keys import LEVEL
from overhaul.plots.maps.layers import Layer
from overhaul.plots.maps.outlines import inner, outline
from overhaul.plots.maps.sheets import Sheet
from overhaul.plots.style import BLUE, GREY, INK, PALETTE, literal
from overhaul.plots.text import figure

STRIP = Axis("", np.array([0.0, 1.0]), np.array([""]))
_PLAIN = "#E2E2E2"  # of what happens anyway: dark enough to be seen fading
_HATCHES = ("", "//", "..", "\\\\", "xx", "--", "oo", "||")  # one more than the colours, so that looks seldom repeat
_VEIL = 0.62  # the opacity of the white over states that are not reached
_MOST_NAMES = 20  # of modes along an axis
_LETTER = (0.075, 0.22)  # inches that a letter of a region's name needs
_PROBES = 61  # along each axis, in the search for room for a name
_ROOM_FOR_NUMBER = 0.07  # of a strip


def set_axes(ax: Axes, sheet: Sheet) -> None:
    for side, cells in zip((ax.xaxis, ax.yaxis), sides_of(sheet), strict=True):
        name = "x" if side is ax.xaxis else "y"
        if cells.linear_to is not None:
            decades = np.log10(cells.edges[-1] / cells.linear_to)
            getattr(ax, f"set_{name}scale")("symlog", linthresh=cells.linear_to, linscale=decades)
        if cells is STRIP:
            side.set_ticks([])
            ax.spines["left"].set_visible(False)
        elif cells.is_count:
            side.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        elif cells.labels is not None:
            every = -(-len(cells.labels) // _MOST_NAMES)
            side.set_ticks(cells.centres[::every], [literal(label) for label in cells.labels[::every]])
        ax.set(**{f"{name}lim": cells.edges[[0, -1]], f"{name}label": literal(cells.name)})


def sides_of(sheet: Sheet) -> tuple[Axis, Axis]:
    across, up, *_ = [*sheet.axes, STRIP]
    return across, up


def look(number: int, is_over: bool) -> dict[str, Any]:
    """Each region differs from the others in lightness or in hatching. One that lies over others is hatching alone."""
    colour = PALETTE[number % len(PALETTE)]
    hatch = _HATCHES[number % len(_HATCHES)] or "xx" * is_over
    tint = 1 - (0.22 if hatch else 0.55) * (1 - np.array(to_rgb(colour)))
    return {"facecolor": "none" if is_over else tint, "edgecolor": colour, "hatch": hatch, "linewidth": 0}


def fill(ax: Axes, sheet: Sheet, layer: Layer, first_look: int, is_over: bool) -> dict[int, Artist]:
    """Draw a layer's regions. Returns a key to each, by its option."""
    options = sheet.flat(layer.values)
    keys: dict[int, Artist] = {}
    for option in np.unique(options):
        if is_over and not option:
            continue
        own = look(first_look + option - 1, is_over) if option else {"facecolor": _PLAIN, "linewidth": 0}
        words = layer.words(option)
        path = outline(options == option if option else np.ones_like(options), *sides_of(sheet))
        ax.add_artist(PathPatch(path, label=literal(words), zorder=0.5 if option else 0.4, **own, **_on(ax, sheet)))
        if option:
            _edge(ax, sheet, path, color=own["edgecolor"], lw=1.5)
        keys[option] = Patch(
            label=literal(layer.action(option) if is_over else words),
            **own,
        )
    return keys


def trace(ax: Axes, sheet: Sheet, layer: Layer, **style: Any) -> None:
    """Only the boundaries of a layer's regions."""
    options = sheet.flat(layer.values)
    # Nested sets have each boundary once, so that the dashes of two do not fill each other's gaps.
    paths = [outline(options >= option, *sides_of(sheet)) for option in np.unique(options)[1:]]
    for path in paths:
        _edge(ax, sheet, path, **style)


def _edge(ax: Axes, sheet: Sheet, path: Path, **style: Any) -> None:
    ax.plot(*inner(path, *sides_of(sheet)).T, scalex=False, scaley=False, **style, **_on(ax, sheet))


def _on(ax: Axes, sheet: Sheet) -> dict[str, Any]:
    """A strip's regions fill its height, whatever a control's curve makes of that axis."""
    return {"transform": ax.transData if len(sheet.kept) == 2 else ax.get_xaxis_transform()}


def veil(ax: Axes, sheet: Sheet, reached: Table) -> list[Artist]:
    """Fade the states that are not reached. Returns a key to that, if there are any."""
    unreached = ~sheet.flat(reached)
    if not unreached.any():
        return []
    words = "faint: not reached"
    path = outline(unreached, *sides_of(sheet))
    ax.add_artist(
        PathPatch(path, facecolor="white", alpha=_VEIL, linewidth=0, zorder=1.5, label=words, **_on(ax, sheet))
    )
    return [Patch(facecolor="#F4F4F4", edgecolor=GREY, linewidth=0.3, label=words)]


def name_region(ax: Axes, sheet: Sheet, cells: Table, words: str, inches: tuple[float, float]) -> bool:
    """Write a name where its region has most room, if it has enough. `inches` is about the size of the axes."""
    across, up = sides_of(sheet)
    shares = (np.arange(_PROBES) + 0.5) / _PROBES
    x, y = (ax.transScale + ax.transLimits).inverted().transform(np.column_stack([shares, shares])).T
    inside = sheet.flat(cells)[np.ix_(across.cell_at(x), up.cell_at(y))]
    letters = 2 + sum(1 if char.isascii() else 2 for char in words)
    needed = np.ceil(np.array([letters, 1]) * _LETTER / inches * _PROBES).astype(int)
    fits = minimum_filter(inside, needed, mode="constant")
    if not fits.any():
        return False
    room = distance_transform_edt(np.pad(fits, 1))[1:-1, 1:-1]
    best = np.argwhere(room == room.max())
    left, bottom = shares[best[np.abs(best - best.mean(axis=0)).sum(axis=1).argmin()]]
    box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    ax.text(left, bottom, words, transform=ax.transAxes, ha="center", va="center", color=INK, fontsize=9.5, bbox=box)
    return True


def number_thresholds(ax: Axes, sheet: Sheet, layers: list[Layer]) -> None:
    """Above a strip, as far as there is room. Between two counts stands the first of the new region."""
    (cells,) = sheet.axes
    if cells.labels is not None and not cells.is_count:
        return
    written: list[float] = []
    for layer in layers:
        for cell in np.flatnonzero(np.diff(sheet.flat(layer.values)[:, 0])) + 1:
            edge = cells.edges[cell]
            share = (ax.transScale + ax.transLimits).transform((edge, 0))[0]
            if all(abs(share - other) > _ROOM_FOR_NUMBER for other in written):
                written.append(share)
                words = f"from {edge + 0.5:.0f}" if cells.is_count else figure(_stated(edge, sheet, layer), 3)
                colour = GREY if layer.policy != layers[0].policy else BLUE
                ax.text(share, 1.06, words, transform=ax.transAxes, ha="center", va="bottom", color=colour)


def _stated(edge: float, sheet: Sheet, layer: Layer) -> float:
    """The result's own number for a threshold in the level, if it has one."""
    gaps = np.nan_to_num(np.abs(layer.exact - edge), nan=np.inf)
    is_stated = sheet.kept == (LEVEL,) and gaps.min() < 0.02 * sheet.axes[0].span
    return float(layer.exact[gaps.argmin()] if is_stated else edge)
