"""A work list: how soon each machine needs PM, and the risk that it runs until then."""

import numpy as np
import xarray as xr

from overhaul.plots.style import BLUE, VERMILION, Canvas, Drawing, literal

_MOST_MACHINES = 30


def work_list(result: xr.Dataset, canvas: Canvas) -> None:
    shown = result.isel(unit=slice(_MOST_MACHINES))
    rows, pm_in = np.arange(shown.sizes["unit"]), shown["pm_in"].values
    (ax,) = canvas.panels(size=(7.5, 1.6 + 0.27 * len(rows)))
    lengths = np.where(np.isfinite(pm_in), pm_in, 0.0)
    for response, colour in (("repair", BLUE), ("replace", VERMILION)):
        if (chosen := shown["at_failure"].values == response).any():
            ax.barh(rows[chosen], lengths[chosen], height=0.15, color=colour)
            ax.plot(lengths[chosen], rows[chosen], "o", color=colour, label=f"{response} if it fails", clip_on=False)
    for row, time, chance in zip(rows, pm_in, shown["failure_chance"].values, strict=True):
        words = "no PM" if time == np.inf else f"{'now, ' if time == 0 else ''}{chance:.0%}"
        ax.annotate(words, (lengths[row], row), xytext=(7, 0), textcoords="offset points", va="center", fontsize=9)
    names = (name if len(name) <= 30 else name[:29] + "…" for name in map(str, shown["unit"].values))
    ax.set_yticks(rows, list(map(literal, names)))
    ax.set(xlim=(0, 1.12 * lengths.max() or 1), ylim=(len(rows) - 0.4, -0.6))
    ax.set_xlabel("working time until PM is called, with the chance of a failure before it")
    more = result.sizes["unit"] > len(rows)
    ax.set_title(f"The {len(rows)} most urgent of {result.sizes['unit']:,}" if more else "Work list", loc="left")
    ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, fontsize=9)


FIGURES: dict[str, Drawing] = {"work-list": work_list}
