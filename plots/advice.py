"""A work list: how soon each machine needs a job and at what risk, what a delay costs, and what a budget buys."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from overhaul.plots.style import BLUE, GREY, INK, VERMILION, Canvas, Drawing, literal
from overhaul.plots.units import Units

_MOST_MACHINES = 30
Panel = Callable[[Axes, xr.Dataset], None]


def _machines(ax: Axes, result: xr.Dataset, lengths: Any, notes: list[str], kinds: dict[str, tuple[Any, str]]) -> None:
    """A row for each of the first machines. `kinds` has, by label, which rows are of that kind, and its colour."""
    rows = np.arange(len(lengths))
    for label, (chosen, colour) in kinds.items():
        if chosen.any():
            ax.barh(rows[chosen], lengths[chosen], height=0.15, color=colour)
            ax.plot(lengths[chosen], rows[chosen], "o", color=colour, label=label, clip_on=False)
    for row, note in enumerate(notes):
        ax.annotate(note, (lengths[row], row), xytext=(7, 0), textcoords="offset points", va="center", fontsize=9)
    names = (name if len(name) <= 30 else name[:29] + "…" for name in map(str, result["unit"].values[rows]))
    ax.set_yticks(rows, list(map(literal, names)))
    ax.set(xlim=(min(lengths.min(), 0), 1.12 * max(lengths.max(), 0) or 1), ylim=(len(rows) - 0.4, -0.6))
    more = result.sizes["unit"] > len(rows)
    ax.set_title(f"The {len(rows)} most urgent of {result.sizes['unit']:,}" if more else "Work list", loc="left")
    if len(kinds) > 1:
        ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, fontsize=9)


def _percent(chance: float) -> str:
    return f"{chance:.2%}" if 0 < chance < 0.01 else f"{chance:.0%}"


def _due(ax: Axes, result: xr.Dataset) -> None:
    shown = result.isel(unit=slice(_MOST_MACHINES))
    if "next_job" in shown:
        times = shown["due_in"].values
        kind = shown["next_job"].values
        job = "job"
        words = "time until the next job"
        labels = {"inspection": ("inspect", BLUE), "pm": ("PM", VERMILION)}
    else:
        times = shown["pm_in"].values
        kind = shown["at_failure"].values
        job = "PM"
        words = "working time until PM is called"
        labels = {"repair": ("repair if it fails", BLUE), "replace": ("replace if it fails", VERMILION)}
    kinds = {label: (kind == name, colour) for name, (label, colour) in labels.items()}
    notes = [
        f"no {job}" if time == np.inf else f"{'now, ' if time == 0 else ''}{_percent(chance)}"
        for time, chance in zip(times, shown["failure_chance"].values, strict=True)
    ]
    _machines(ax, result, np.where(times < np.inf, times, 0.0), notes, {"_none": (kind == "none", GREY), **kinds})
    ax.set_xlabel(f"{literal(Units.of(result).of_time(words))}, with the chance of a failure before it")


def _delay(ax: Axes, result: xr.Dataset) -> None:
    shown = result.isel(unit=slice(_MOST_MACHINES))
    losses = shown["cost_of_delay"].values
    kinds = {"": (np.ones(len(losses), bool), BLUE)}
    if "chosen" in shown:
        kinds = {"service": (shown["chosen"].values, VERMILION), "wait": (~shown["chosen"].values, BLUE)}
    _machines(ax, result, losses, list(map(_percent, shown["failure_within"].values)), kinds)
    units = Units.of(result)
    cost = units.of_money(f"cost of a delay of {units.time(result.attrs['delay'], 6)}")
    ax.set_xlabel(f"{literal(cost)}, with the chance of a failure within it")


def _budget(ax: Axes, result: xr.Dataset) -> None:
    spend = result["spend"].values
    avoided = result["loss_avoided"].values
    budget = float(result.attrs["budget"])
    end = 1.08 * min(max(spend[-1], budget), 4 * spend[-1]) or 1.0
    ax.step(np.append(spend, end), np.append(avoided, avoided[-1]), where="post", color=BLUE)
    ours = float((result["cost_of_delay"] * result.get("chosen_quantity", result["chosen"])).sum())
    of_money = Units.of(result).of_money
    ax.plot(min(budget, end), ours, "o", color=VERMILION, clip_on=False, label=f"the budget of {budget:,g}")
    ax.vlines(min(budget, end), 0, ours, color=INK, linewidth=0.6, linestyle=":")
    ax.set(
        xlim=(0, end),
        ylim=(0, 1.05 * avoided[-1] or 1),
        xlabel=literal(of_money("budget")),
        ylabel=literal(of_money("loss avoided")),
    )
    ax.set_title("What a budget buys", loc="left")
    ax.legend(frameon=False, loc="lower right", fontsize=9)


def _drawn(panels: list[Panel], result: xr.Dataset, canvas: Canvas) -> None:
    height = 1.6 + 0.27 * min(result.sizes["unit"], _MOST_MACHINES) if panels != [_budget] else 0
    size = (7.5, height) if _budget not in panels else (6.4, max(height, 3.8))
    for ax, panel in zip(canvas.panels(len(panels), size=size), panels, strict=True):
        panel(ax, result)


def work_list(result: xr.Dataset, canvas: Canvas) -> None:
    """The list as it is ordered, and what a budget buys if there is one."""
    _drawn([_delay if "cost_of_delay" in result else _due, *[_budget] * ("chosen" in result)], result, canvas)


FIGURES: dict[str, Drawing] = {
    "work-list": work_list,
    "due": partial(_drawn, [_due]),
    "delay": partial(_drawn, [_delay]),
    "budget": partial(_drawn, [_budget]),
}
