"""The work list of a system: for each copy, when each of its parts is expected to be renewed."""

import numpy as np
import xarray as xr

from overhaul.plots.style import GREY, PALE, PALETTE, Canvas, Drawing, literal
from overhaul.plots.units import Units

_MOST_ROWS = 30
_MARKERS = "osD^vPX"


def work_list(result: xr.Dataset, canvas: Canvas) -> None:
    """A row for each of the most urgent systems or, if there is only one, for each of its most urgent parts."""
    by = "system" if len(set(result["system"].values)) > 1 else "unit"
    names = list(dict.fromkeys(result[by].values.tolist()))
    row_of = {name: row for row, name in enumerate(names[:_MOST_ROWS])}
    shown = result.isel(unit=[name in row_of for name in result[by].values.tolist()])
    rows = np.array([row_of[name] for name in shown[by].values.tolist()])
    times = shown["renewal_in"].values
    end = 1.05 * times[np.isfinite(times)].max(initial=0.0) or 1.0
    title = Units.of(result).of_time("expected time until it is renewed")
    (ax,) = canvas.panels(size=(7.5, 1.6 + 0.3 * len(row_of)))
    ax.hlines(range(len(row_of)), 0, end, color=PALE, zorder=0)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    parts = list(dict.fromkeys(shown["part"].values.tolist()))
    for number, part in enumerate(parts):
        own = shown["part"].values == part
        apart = 0.5 * ((number + 0.5) / len(parts) - 0.5) * (by == "system")  # so that one stop's jobs all show
        look = {"marker": _MARKERS[number % len(_MARKERS)], "color": PALETTE[number % len(PALETTE)], "s": 22}
        ax.scatter(times[own], rows[own] + apart, label=literal(part), **look)  # type: ignore[arg-type]
    ax.set_yticks(range(len(row_of)), [literal(f"{name!s:.30}") for name in row_of])
    ax.set(xlim=(-0.02 * end, end), ylim=(len(row_of) - 0.4, -0.6), xlabel=literal(title))
    ax.set_title(
        f"The {len(row_of)} most urgent of {len(names):,}" if len(names) > len(row_of) else "Work list", loc="left"
    )
    if 1 < len(parts) <= len(PALETTE):
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)


FIGURES: dict[str, Drawing] = {"work-list": work_list}
