"""A threshold policy over age and count, and its value function."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from overhaul.plots.style import BLUE, GREEN, INK, PALE, PALETTE, PURPLE, VERMILION, Canvas, label, literal

_WORDS = {"pm": ("call PM", r"PM age $T_\omega(n)$"), "replace": ("replace at a failure", "replacement age $s_n$")}
_COLOURS = (BLUE, GREEN, PURPLE)
_HATCHES = ("//", "\\\\", "..")


def _by_mode(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """A title and a part of the result for each panel. With no count, the modes are rows of one panel."""
    mode = result.attrs["mode"]
    if not (mode and result.attrs["count"]):
        return [("", result)]
    return [(literal(f"{mode} = {name}"), result.sel({mode: name})) for name in result[mode].values]


def _rows(result: xr.Dataset) -> str:
    return str(result.attrs["count"] or result.attrs["mode"])


def draw_map(ax: Axes, result: xr.Dataset, whole: xr.Dataset | None = None) -> list[Artist]:
    """Interventions are tints and responses to an event are hatching, so they can overlap and survive grey print.

    The ages are those of the `whole` result, if this is one of its modes.
    """
    rows, end = _rows(result), _span_ages(ax, result if whole is None else whole)
    height = result.sizes.get(rows, 1)
    is_paper = result.attrs["kind"] == "repair-replace"
    decisions = [name for name in result["decision"].values if name in result["component"].values]
    repairs = is_paper and "replace" in decisions
    handles: list[Artist] = [Patch(facecolor=PALE, label="run; repair at a failure" if repairs else "run")]
    ax.set(facecolor=PALE, ylim=(-0.5, height - 0.5), xlabel="age")
    for number, name in enumerate(decisions[::-1]):
        responds = f"{name}_after" in result
        if responds and height == 1 and result[f"{name}_after"] == 0:
            handles[0] = Patch(facecolor=PALE, label=literal(f"run; {name} at a failure" if is_paper else "run"))
            continue
        colour = VERMILION if responds else _COLOURS[number % 3]
        look: dict[str, Any] = (
            {"fill": False, "hatch": _HATCHES[(number - 1) % 3], "edgecolor": colour}
            if responds
            else {"color": colour, "alpha": 0.4}
        )
        region, line = _WORDS[name] if is_paper else (literal(name), None)
        for start, stop in np.minimum(_windows(result, name), 2 * end):
            ax.barh(np.arange(height), stop - start, 1, start, linewidth=0, **look)
        ages = np.minimum(np.atleast_1d(result[f"{name}_age"].values), 2 * end)
        steps = ax.plot(
            np.repeat(ages, 2), np.repeat(np.arange(height + 1) - 0.5, 2)[1:-1], color=colour, lw=2, label=line
        )
        handles += [Patch(label=region, linewidth=0, **look), *(steps if line else [])]
        if responds and height > 1 and (after := float(result[f"{name}_after"])) < height:
            words = "$N_m$" if is_paper else literal(f"{name}_after")
            handles.append(ax.axhline(after - 0.5, color=INK, ls="--", lw=1.2, label=f"always from {words} on"))
            box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0}
            place: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "ha": "right", "va": "bottom"}
            ax.text(0.97, after, f"{words} = {after:g}", fontsize=9, bbox=box, **place)
    _label_rows(ax, result, rows)
    return handles


def _span_ages(ax: Axes, result: xr.Dataset) -> float:
    """Let the axis reach every threshold, and return its end. Far beyond the usual lives it turns logarithmic."""
    usual = float(np.nanmax(result["age"]))
    edges = np.hstack([0.0, *(_windows(result, name).ravel() for name in result["decision"].values)])
    end = max(usual, 1.08 * edges[edges < np.inf].max())
    if end > 10 * usual:
        ax.set_xscale("symlog", linthresh=usual, linscale=np.log10(end / usual))
    ax.set_xlim(0, end)
    return float(end)


def _windows(result: xr.Dataset, name: str) -> np.ndarray:
    """By window, edge and row."""
    first = np.atleast_1d(result[f"{name}_age"].values)
    if f"{name}_ages" in result and not result["is_threshold"]:
        windows = result[f"{name}_ages"].fillna(np.inf).values
        return np.reshape(windows, (len(windows), 2, -1))
    return np.array([[first, np.full_like(first, np.inf)]])


def _label_rows(ax: Axes, result: xr.Dataset, rows: str) -> None:
    if result.sizes.get(rows, 1) == 1:
        ax.set_yticks([])
    elif rows == result.attrs["count"]:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        ax.set_ylabel("failures so far, n" if rows == "failures" else literal(rows))
    else:
        ax.set_yticks(range(result.sizes[rows]), [literal(name) for name in result[rows].values])


def add_legend(canvas: Canvas, axes: list[Axes], handles: list[Artist]) -> None:
    """Below the panels, where it hides no region."""
    look: dict[str, Any] = {"handles": handles, "ncols": 3, "frameon": False, "fontsize": 8.5}
    if len(axes) == 1:
        below = axes[0].transAxes + ScaledTranslation(0, -0.45, canvas.figure.dpi_scale_trans)
        axes[0].legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, **look)
    else:
        canvas.figure.legend(loc="outside lower center", **look)


def _policy(result: xr.Dataset, canvas: Canvas) -> None:
    panels = _by_mode(result)
    axes = canvas.panels(len(panels), size=(6.4, 4.6 if result.sizes.get(_rows(result), 1) > 1 else 2.4), share=True)
    for ax, (title, part) in zip(axes, panels, strict=True):
        handles = draw_map(ax, part, result)
        ax.set_title(title)
    add_legend(canvas, axes, handles)


def _value(result: xr.Dataset, canvas: Canvas) -> None:
    panels, rows = _by_mode(result), _rows(result)
    height, axes = result.sizes.get(rows, 1), canvas.panels(len(panels), share=True)
    shades = ScalarMappable(Normalize(0, height - 1), colormaps["viridis"])
    for ax, (title, part) in zip(axes, panels, strict=True):
        for row, values in enumerate(np.atleast_2d(part["value"].values)):
            colour = shades.to_rgba(np.array(row)) if height > len(PALETTE) else PALETTE[row]
            ax.plot(part["age"], values, color=colour, lw=1.4, label=literal(part[rows].values[row]) if rows else "")
        ax.set(xlabel="age", ylabel=label(part["value"]), title=title)
        ax.margins(x=0)
    if height > len(PALETTE):
        canvas.figure.colorbar(shades, ax=axes, label=literal(rows), ticks=MaxNLocator(integer=True))
    elif height > 1:
        axes[0].legend(title=literal(rows), frameon=False)


FIGURES = {"policy": _policy, "value": _value}
