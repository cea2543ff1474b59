"""Figures for a system: the jobs by two parts' ages, the two ages of each part, and spending against the budget."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from overhaul.plots.style import BLUE, GREY, INK, ORANGE, PALE, SKY, VERMILION, Canvas, Drawing, literal
from overhaul.plots.text import figure

_MOST_PARTS = 20
_ABOVE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "borderaxespad": 0.2,
    "frameon": False,
    "fontsize": 9,
}
_ROOM_FOR_A_LEGEND = 22  # points


def _scales(result: xr.Dataset) -> list[str]:
    """By part, what its states are."""
    parts = json.loads(result.attrs["model"])["parts"]
    return ["condition" if "conditions" in parts[name] else "age" for name in result["part"].values]


def _short(name: object) -> str:
    return literal(name if len(str(name)) <= 20 else f"{name!s:.19}…")


def _map(ax: Axes, result: xr.Dataset) -> None:
    if np.isnan(result["map_parts"]).any():
        raise ValueError("figure: a map needs two parts; use ages")
    places = result["map_parts"].values.astype(int)
    names = [_short(name) for name in result["part"].values[places]]
    if places[0] == places[1]:
        names = [f"one {names[0]}", f"another {names[0]}"]
    first, second = (ages[~np.isnan(ages)] for ages in result["map_ages"].values)
    jobs = result["map_jobs"].values[: len(first), : len(second)].T
    colours = [PALE, SKY, ORANGE, BLUE]
    ax.pcolormesh(_edges(first), _edges(second), jobs, cmap=ListedColormap(colours), vmin=-0.5, vmax=3.5)
    scales = _scales(result)
    for axis, place, name, ages in zip((ax.xaxis, ax.yaxis), places, names, (first, second), strict=True):
        axis.set_label_text(f"{scales[place]} of {name}")
        axis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=bool(np.all(ages % 1 == 0)), min_n_ticks=1))
    labels = ["neither", *names, "both"]
    ax.legend(
        handles=[Patch(color=colours[job], label=labels[job]) for job in range(4) if job in jobs], ncols=4, **_ABOVE
    )
    ax.set_title("What to renew, with all else new", loc="left", pad=_ROOM_FOR_A_LEGEND)


def _edges(centres: Any) -> Any:
    step = centres[1] - centres[0] if len(centres) > 1 else 1.0
    return np.append(centres, centres[-1] + step) - step / 2


def _ages(ax: Axes, result: xr.Dataset) -> None:
    """Those of the simple rule, if the result has one."""
    prefix = "simple_" if "simple_rule" in result else ""
    shown = np.sort(np.argsort(-result["components"].values[: result.sizes["part"]], kind="stable")[:_MOST_PARTS])
    pm, opportunity = (result[prefix + name].values[shown] for name in ("pm_age", "opportunity_age"))
    finite = np.append(pm, opportunity)[np.isfinite(np.append(pm, opportunity))]
    end = 1.25 * finite.max(initial=0.0) or 1.0
    edges = np.minimum([0 * shown, opportunity, pm, np.full(len(shown), end)], end)
    rows = np.arange(len(shown))
    stages = {"keep": PALE, "change at any stop": SKY, "stop for it": VERMILION}
    for (words, colour), left, right in zip(stages.items(), edges, edges[1:], strict=False):
        ax.barh(rows, right - left, 0.55, left, color=colour, label=words if (right > left).any() else None)
    for row, ages in enumerate(zip(opportunity, pm, strict=True)):
        for age in {age for age in ages if age < np.inf}:
            ax.annotate(figure(age), (age, row - 0.3), ha="center", va="bottom", fontsize=8)
    scales = np.array(_scales(result))[shown]
    kinds = " or ".join(sorted(set(scales)))
    notes = [f" ({scale})" * (scale != kinds) for scale in scales]
    ax.set_yticks(rows, [_short(name) + note for name, note in zip(result["part"].values[shown], notes, strict=True)])
    ax.set(xlim=(0, end), ylim=(len(rows) - 0.5, -0.7), xlabel=kinds)
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=kinds == "condition"))
    ax.legend(ncols=3, **_ABOVE)
    title = "The simple rule" if prefix else "With the others new" if "recipe" in result else "The rule"
    some = f", for the {len(shown)} dearest parts" * (len(shown) < result.sizes["part"])
    ax.set_title(title + some, loc="left", pad=_ROOM_FOR_A_LEGEND)


def _spending(ax: Axes, result: xr.Dataset) -> None:
    period = json.loads(result.attrs["model"])["period"]
    spending = result["spending"].values
    times = period * np.arange(len(spending))
    ax.bar(times, spending, 0.8 * period, color=BLUE, label="planned jobs")
    ax.bar(times, result["cost"].values - spending, 0.8 * period, spending, color=GREY, alpha=0.35, label="other costs")
    if "budget" in result:
        edges = np.append(times, times[-1] + period) - period / 2
        ax.stairs(result["budget"].values, edges, baseline=None, color=INK, linewidth=1.4, label="budget")
    ax.set(xlabel="time of the review", ylabel="expected cost")
    ax.legend(ncols=3, **_ABOVE)
    ax.set_title("Spending", loc="left", pad=_ROOM_FOR_A_LEGEND)


_PANELS: dict[str, Callable[[Axes, xr.Dataset], None]] = {"map": _map, "ages": _ages, "spending": _spending}


def figures_of(result: xr.Dataset) -> list[str]:
    """The panels that tell something of this result. Parts that share no stop and no limit need no map."""
    keys = json.loads(result.attrs["model"])
    interact = keys["setup_cost"] or "needs" in keys or "spares" in keys
    has_map = interact and "map_parts" in result and not np.isnan(result["map_parts"]).any()
    return ["map"] * bool(has_map) + ["ages"] + ["spending"] * ("spending" in result)


def _drawn(names: list[str], result: xr.Dataset, canvas: Canvas) -> None:
    height = max(4.0, 1.4 + 0.36 * min(result.sizes["part"], _MOST_PARTS)) if "ages" in names else 4.0
    for ax, name in zip(canvas.panels(len(names), size=(5.6, height)), names, strict=True):
        _PANELS[name](ax, result)


def overview(result: xr.Dataset, canvas: Canvas) -> None:
    _drawn(figures_of(result), result, canvas)


FIGURES: dict[str, Drawing] = {"overview": overview, **{name: partial(_drawn, [name]) for name in _PANELS}}
