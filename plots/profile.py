"""The objective against one threshold."""

import numpy as np
import xarray as xr

from overhaul.plots.style import BLUE, PALE, VERMILION, Canvas, label


def _profile(result: xr.Dataset, canvas: Canvas) -> None:
    (ax,) = canvas.panels()
    key = result[result.attrs["varied"]]
    given = float(result["given"])
    level = float(result["given_objective"])
    worse = 0.01 * abs(level) * (1 if result.attrs["sense"] == "min" else -1)
    ax.axhspan(level, level + worse, color=PALE, lw=0, label="within 1% of the policy")
    ax.plot(key, result["objective"], color=BLUE, marker="." if key.dtype.kind == "i" else "")
    if np.isfinite(given):
        ax.plot(given, level, "o", color=VERMILION, label=f"the policy: {given:.4g}")
    else:
        ax.axhline(level, color=VERMILION, ls="--", label="the policy: never")
    ax.set(xlabel=label(key), ylabel=label(result["objective"]))
    ax.legend(frameon=False)


FIGURES = {"profile": _profile}
