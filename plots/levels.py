"""A policy with a level: its regions over the level and the age, the levels at which drifts change, and its value."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from overhaul.plots.style import BLUE, GREEN, INK, PALE, PURPLE, VERMILION, Canvas, label, literal

_MOST_PANELS = 6
_COLOURS = (BLUE, VERMILION, GREEN, PURPLE)


def _states(result: xr.Dataset, most: int) -> list[tuple[str, xr.Dataset]]:
    """A title and a part of the result for some of its counts and modes."""
    dims = [dim for dim in (result.attrs["count"], result.attrs["mode"]) if dim]
    states = list(np.ndindex(*(result.sizes[dim] for dim in dims)))
    parts = [
        result.isel(dict(zip(dims, states[n], strict=True)))
        for n in np.unique(np.linspace(0, len(states) - 1, most).astype(int))
    ]
    return [
        (literal(", ".join(f"{d} = {part[d].item()}" for d in dims if result.sizes[d] > 1)), part) for part in parts
    ]


def _usual(result: xr.Dataset) -> tuple[float, float]:
    """The levels between which the machine spends nearly all its time, with a margin."""
    levels = result[result.attrs["level"]].values
    low, high = np.interp([0.002, 0.9995], result["time_below"], levels)
    margin = 0.2 * (high - low) or np.ptp(levels)
    return max(low - margin, levels[0]), min(high + margin, levels[-1])


def _oldest(result: xr.Dataset, jumps: list[str]) -> float:
    """The end of the age axis: past the machine's own ages, and past the thresholds at its usual levels."""
    reached, time_below = float(result["age"][-1]), result["time_below"].values
    first, last = np.searchsorted(time_below, [0.02, 0.98])
    ages = np.concatenate([[0], *(result[f"{name}_age"].values[..., first : last + 1].ravel() for name in jumps)])
    return max(reached, 1.1 * ages[ages < 4 * reached].max())


def _panels(result: xr.Dataset, canvas: Canvas) -> list[tuple[Axes, xr.Dataset]]:
    states = _states(result, _MOST_PANELS)
    columns = len(states) if len(states) <= 3 else -(-len(states) // 2)
    size = (6.4, 4.2) if len(states) == 1 else (3.6, 3.6)
    axes = canvas.panels(columns, -(-len(states) // columns), size, share=True)
    for ax in axes[len(states) :]:
        ax.set_visible(False)
    for ax, (title, _) in zip(axes, states, strict=False):
        ax.set(title=title, xlabel=literal(result.attrs["level"]), xlim=_usual(result))
    for ax in axes[::columns]:
        ax.set_ylabel("age")
    return [(ax, part) for ax, (_, part) in zip(axes, states, strict=False)]


def regions(result: xr.Dataset, canvas: Canvas, words: dict[str, str] | None = None) -> None:
    """Where each jump is taken. The first is a tint and the others hatching, so that they can overlap."""
    levels, words = result[result.attrs["level"]].values, words or {}
    chosen = [
        name
        for name in result["decision"].values[::-1]
        if (result[f"{name}_age"] > 0).any() and np.isfinite(result[f"{name}_age"]).any()
    ]
    looks: dict[str, dict[str, Any]] = {
        name: {"facecolor": "none", "edgecolor": _COLOURS[n % 4], "hatch": ("//", "\\\\", "..")[(n - 1) % 3]}
        if n
        else {"facecolor": BLUE, "alpha": 0.4}
        for n, name in enumerate(chosen)
    }
    oldest = _oldest(result, chosen)
    lines: list[Artist] = []
    for ax, part in _panels(result, canvas):
        ax.set(facecolor=PALE, ylim=(0, oldest))
        for name, look in looks.items():
            for start, end in np.minimum(_windows(part, name), 2 * oldest):
                ax.fill_between(levels, start, end, step="mid", linewidth=0, **look)
        lines = [
            ax.plot(part[key], part["age"], color=INK, label=literal(key.replace("_", " ")))[0]
            for key in _drifts(result)
        ]
    patches = [Patch(label=literal(words.get(name, name)), linewidth=0, **look) for name, look in looks.items()]
    handles = [Patch(facecolor=PALE, label="run"), *patches, *lines]
    canvas.figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=8.5)


def _windows(part: xr.Dataset, name: str) -> np.ndarray:
    """By window, edge and level."""
    if f"{name}_ages" in part:
        return part[f"{name}_ages"].fillna(np.inf).values
    return np.array([[first := part[f"{name}_age"].values, np.full_like(first, np.inf)]])


def _drifts(result: xr.Dataset) -> list[str]:
    return [key for key in result.attrs["policy"].split() if key.endswith("_level")]


def switches(result: xr.Dataset, canvas: Canvas) -> None:
    """The level at which each drift changes, against the age."""
    if not _drifts(result):
        raise ValueError("figure: this model has no drifts to choose from")
    (ax,), states = canvas.panels(), _states(result, 8)
    for (title, part), shade in zip(states, np.linspace(0, 0.85, len(states)), strict=True):
        for key in _drifts(result):
            ax.plot(part["age"], part[key], color=colormaps["viridis"](shade), label=title)
    ax.set(xlabel="age", ylabel=literal(", ".join(_drifts(result)).replace("_", " ")))
    ax.margins(x=0)
    if len(states) > 1:
        ax.legend(frameon=False)


def value(result: xr.Dataset, canvas: Canvas) -> None:
    level, (low, high) = result.attrs["level"], _usual(result)
    shown = result.sel({level: slice(low, high)})
    scale: dict[str, Any] = {"vmin": float(shown["value"].min()), "vmax": float(shown["value"].max())}
    panels = _panels(shown, canvas)
    meshes = [ax.pcolormesh(part[level], part["age"], part["value"], shading="gouraud", **scale) for ax, part in panels]
    canvas.figure.colorbar(meshes[0], ax=[ax for ax, _ in panels], label=label(result["value"]))


FIGURES = {"policy": regions, "levels": switches, "value": value}
