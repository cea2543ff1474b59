"""A fit beside its records: survival, probability paper, a log's mean cumulative failures, or paths of wear."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from overhaul.plots.groups import each_group, one_group
from overhaul.plots.paper import PAPERS, shares
from overhaul.plots.style import BLUE, GREY, INK, PALETTE, Canvas, Drawing, literal

_MOST_PANELS = 9
_MOST_GROUPS = 24


def survival(result: xr.Dataset, canvas: Canvas) -> None:
    if "shape_rate" in result:
        return paths(result, canvas)
    (ax,) = canvas.panels()
    if "survival" not in result:
        return _bound(result, ax)
    ages = result["age"].values
    pooled = "failure_mode" not in result
    steps = "Kaplan–Meier" + (
        ", failures halfway between inspections" if "inspections" in result.attrs["records"] else ""
    )
    for place, (label, mode) in enumerate(_modes(result)):
        colour = PALETTE[place % len(PALETTE)]
        observed = mode["kaplan_meier"].values
        ax.plot(ages, mode["survival"].values, color=colour, linewidth=2, label=label, zorder=3)
        ends = mode["survival_lower"].values, mode["survival_upper"].values
        ax.fill_between(ages, *ends, color=colour, alpha=0.18, linewidth=0, label=_band(result) if pooled else None)
        corners = np.r_[ages[0], mode["failure_age"].values, ages[-1]], np.r_[1, observed, observed[-1]]
        ax.step(*corners, where="post", color=INK if pooled else colour, linewidth=1, label=steps if pooled else None)
    ax.set_xlabel(_age(result))
    alone = "" if pooled else "\nif the mode were the only one"
    ax.set_ylabel("share that has not failed" + (f", of those that reach age {ages[0]:.4g}" if ages[0] else "") + alone)
    ax.set_title(_title(result), loc="left")
    ax.margins(x=0)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))
    ax.legend(frameon=False, loc="best")
    return None


def _bound(result: xr.Dataset, ax: Axes) -> None:
    ages = result["age"].values
    least = result["survival_lower"].values
    ax.plot(ages, least, color=BLUE, linewidth=2, label=f"{result['law'].item()}: lower bound")
    ax.fill_between(ages, least, 1, color=BLUE, alpha=0.18, linewidth=0, label=_band(result))
    ax.axvline(float(result["oldest"]), color=GREY, linestyle="--", linewidth=1, label="oldest unit")
    ax.set(xlabel=_age(result), ylabel="share that has not failed", xlim=(0, ages[-1]), ylim=(0, 1.02))
    ax.set_title(_title(result), loc="left")
    ax.legend(frameon=False, loc="lower left")


def probability(result: xr.Dataset, canvas: Canvas) -> None:
    _needs(result, "cumulative_hazard", "failure records")
    modes = list(_modes(result))[:_MOST_PANELS]
    columns = min(len(modes), 2 + (len(modes) > 4))
    axes = canvas.panels(columns, -(-len(modes) // columns), (6.4, 4.6) if len(modes) == 1 else (5, 4))
    for ax, (label, mode) in zip(axes, modes, strict=False):
        _on_paper(ax, mode, label)
    for ax in axes[len(modes) :]:
        ax.set_visible(False)


def _on_paper(ax: Axes, mode: xr.Dataset, label: str) -> None:
    law = str(mode["mode_law" if "mode_law" in mode else "law"].item())
    logarithmic, ruling = PAPERS[law]
    keys = {str(name): float(key) for name, key in mode["law_keys"].to_series().dropna().items()}
    location = keys.get("location", 0.0)

    def height(level: Any) -> Any:
        with np.errstate(all="ignore"):
            return ruling(np.asarray(level, float), keys)

    mode = mode.isel(paper_age=mode["paper_age"].values > max(location, 0.7 * float(mode["failure_age"].min())))
    ages = mode["paper_age"].values - location
    observed = mode["plotting_position"].values
    ends = (np.clip(mode[f"cumulative_hazard_{end}"].values, 1e-100, 100) for end in ("lower", "upper"))
    ax.plot(ages, height(mode["cumulative_hazard"]), color=BLUE, linewidth=2, label=label)
    ax.fill_between(ages, *map(height, ends), color=BLUE, alpha=0.18, linewidth=0, label=_band(mode))
    size = 4 if len(observed) < 200 else 2
    ax.plot(mode["failure_age"].values - location, height(observed), "o", color=INK, markersize=size, label="failures")
    seen = np.r_[observed[np.isfinite(observed)], mode["cumulative_hazard"].values[-1]]
    low, high = height([seen.min() / 2, min(seen.max() * 1.5, 12)])
    marks = shares(height, low, high)
    ax.set_yticks(height(-np.log1p(-marks)), [f"{100 * share:g}%" for share in marks])
    ax.set(xscale="log" if logarithmic else "linear", xlim=(ages[0], ages[-1] * 1.03), ylim=(low, high))
    if logarithmic:
        ax.xaxis.set_major_locator(LogLocator(subs=_round_ages(ages[-1] / ages[0])))
        ax.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    ax.grid(color=GREY, alpha=0.25, linewidth=0.6)
    ax.set(xlabel=_age(mode) + (f", less {location:g}" if location else ""), ylabel="share that has failed")
    ax.set_title(f"{law.capitalize()} paper" + ("" if "mode_law" in mode else f": {_title(mode)}"), loc="left", size=11)
    ax.legend(frameon=False, loc="upper left", fontsize=9)


def _round_ages(span: float) -> tuple[float, ...]:
    return (1,) if span > 300 else (1, 2, 5) if span > 8 else (1, 1.5, 2, 3, 4, 5, 6, 8)


def cumulative(result: xr.Dataset, canvas: Canvas) -> None:
    _needs(result, "cumulative_failures", "an event log")
    (ax,) = canvas.panels()
    times = result["time"].values
    ax.plot(times, result["fitted_failures"].values, color=BLUE, linewidth=2, label=f"fitted: {result['law'].item()}")
    ax.step(times, result["cumulative_failures"].values, where="post", color=INK, linewidth=1, label="recorded")
    ax.set(xlabel=f"time since the unit's age was first known{_unit(result)}", ylabel="mean failures of a unit so far")
    trend = f"; test for trend: p = {chance:.2g}" if np.isfinite(chance := float(result["trend_p_value"])) else ""
    ax.set_title(f"{int(result['failures']):,} failures of {int(result['units']):,} units{trend}", loc="left")
    ax.margins(x=0)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, loc="upper left")


def paths(result: xr.Dataset, canvas: Canvas) -> None:
    _needs(result, "path", "readings of wear")
    (ax,) = canvas.panels()
    times = result["time"].values
    breaks = np.flatnonzero(np.diff(result["path"].values)) + 1
    ax.plot(times, result["wear"].values, color=BLUE, linewidth=2, label=f"mean: {_keys(result, '')}", zorder=3)
    band = f"where {100 * float(result['confidence']):g}% of units should be"
    ax.fill_between(
        times, result["wear_lower"].values, result["wear_upper"].values, color=BLUE, alpha=0.18, linewidth=0, label=band
    )
    lines = (np.insert(result[name].values, breaks, np.nan) for name in ("path_time", "path_wear"))
    ax.plot(*lines, ".-", color=INK, alpha=0.6, linewidth=0.7, markersize=3, label="readings")
    ax.set(xlabel=f"time since the unit's first reading{_unit(result)}", ylabel="wear since then")
    shown = f"the first {len(breaks) + 1:,} of " if len(breaks) + 1 < result["units"] else ""
    ax.set_title(f"Gamma process: {shown}{int(result['units']):,} units", loc="left")
    ax.margins(x=0)
    ax.set_ylim(bottom=None if "gauge_error" in result else 0)
    ax.legend(frameon=False, loc="upper left")


def _by_group(drawing: Drawing, needs: Callable[[xr.Dataset], bool] = lambda _: True) -> Drawing:
    """The drawing of a single fit, in a panel for each of the first groups if the result has groups."""

    def draw(result: xr.Dataset, canvas: Canvas) -> None:
        if "group" not in result.dims:
            return drawing(one_group(result), canvas)
        every = list(each_group(result))
        groups = [(name, fit) for name, fit in every if needs(fit)][:_MOST_GROUPS] or every[:1]
        columns = min(len(groups), 2 + (len(groups) > 4) + (len(groups) > 12))
        axes = canvas.panels(columns, -(-len(groups) // columns), (5, 3.6))
        for ax, (name, fit) in zip(axes, groups, strict=False):
            drawing(fit, Canvas(ax))
            ax.set_title(f"{literal(name)[:40]}\n{ax.get_title('left')}", loc="left", size=10)
            ax.legend(frameon=False, fontsize=8)
        for ax in axes[len(groups) :]:
            ax.set_visible(False)
        if len(groups) < result.sizes["group"]:
            canvas.figure.suptitle(f"{len(groups)} of {result.sizes['group']:,} groups", x=0.01, ha="left")
        return None

    return draw


def _needs(result: xr.Dataset, name: str, records: str) -> None:
    if name not in result:
        raise ValueError(f"figure: this one is for a fit to {records}; fit such records, or choose another figure")


def _modes(result: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each mode's label, and its part of the result."""
    if "failure_mode" not in result:
        yield f"{result['law'].item()}: {_keys(result, '')}", result
    for place, name in enumerate(result["failure_mode"].values if "failure_mode" in result else ()):
        mode = result.isel(failure_mode=place, failure_age=result["failure_of"].values == place)
        # A legend passes over a label that starts with an underscore.
        yield f" {literal(name)[:30]}, {mode['mode_law'].item()}: {_keys(result, f'{name}.')}", mode


def _keys(result: xr.Dataset, prefix: str) -> str:
    """The fitted keys of the law itself."""
    others = ["gauge_error", *(result["covariate"].values if "covariate" in result else ())]
    estimates = zip(result["parameter"].values, result["estimate"].values, strict=True)
    keys = {key.removeprefix(prefix): value for key, value in estimates if key.startswith(prefix)}
    return literal(", ".join(f"{key} {value:.4g}" for key, value in keys.items() if key not in others))


def _band(result: xr.Dataset) -> str:
    return f"{100 * float(result['confidence']):g}% band"


def _title(result: xr.Dataset) -> str:
    typical = ", at mean covariates" if "covariate" in result else ""
    return f"{int(result['failures']):,} failures in {int(result['rows']):,} rows{typical}"


def _unit(result: xr.Dataset) -> str:
    return literal(f" ({result.attrs['time_unit']})") if "time_unit" in result.attrs else ""


def _age(result: xr.Dataset) -> str:
    return ("age, less what repairs and PM took off" if result.attrs["records"] == "event log" else "age") + _unit(
        result
    )


FIGURES: dict[str, Drawing] = {
    "survival": _by_group(survival),
    "probability": _by_group(probability, lambda fit: "cumulative_hazard" in fit),
    "cumulative": _by_group(cumulative, lambda fit: "cumulative_failures" in fit),
    "paths": _by_group(paths),
}
