"""The figures of dynamics with a level, which has one more: the levels at which drifts change."""

import xarray as xr

from overhaul.plots.maps.keys import drifts_of
from overhaul.plots.policy_map import policy
from overhaul.plots.style import Canvas, Drawing, literal
from overhaul.plots.values import some_states, value
from overhaul.plots.variables import line_looks


def switches(result: xr.Dataset, canvas: Canvas) -> None:
    """The level at which each drift changes, against the age."""
    drifts = drifts_of(result)
    if not drifts:
        raise ValueError("figure: this model has no drifts to choose from")
    (ax,) = canvas.panels()
    lines = [(title, part, name) for title, part in some_states(result, 8) for name in drifts]
    for (title, part, name), look in zip(lines, line_looks(len(lines)), strict=True):
        words = ", ".join(filter(None, [title, literal(name) * (len(drifts) > 1)]))
        ax.plot(part["age"], part[f"{name}_level"], label=words, **look)
    ax.set(xlabel="age", ylabel=literal(f"{drifts[0]} level" if len(drifts) == 1 else result.attrs["level"]))
    ax.margins(x=0)
    if len(lines) > 1:
        ax.legend(frameon=False)


FIGURES: dict[str, Drawing] = {"policy": policy, "levels": switches, "value": value}
