"""The tornado figure."""

import xarray as xr

from overhaul.plots.style import BLUE, INK, VERMILION, Canvas, label, literal

_MOST_BARS = 20


def _tornado(result: xr.Dataset, canvas: Canvas) -> None:
    elasticity = result["elasticity"]
    ranked = elasticity.sortby(abs(elasticity))
    ranked = ranked[abs(ranked) > 1e-4 * abs(ranked).max()][-_MOST_BARS:]
    (ax,) = canvas.panels(size=(6.4, 1.2 + 0.27 * len(ranked)))
    colours = [VERMILION if value > 0 else BLUE for value in ranked.values]
    bars = ax.barh([literal(name) for name in ranked["parameter"].values], ranked.values, color=colours)
    ax.bar_label(bars, fmt="%.3g", padding=3, fontsize=8)
    ax.axvline(0, color=INK, lw=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.15, y=0.02)
    ax.set_xlabel(label(elasticity))


FIGURES = {"tornado": _tornado}
