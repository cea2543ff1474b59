"""A fitted law with its band, over the Kaplan–Meier estimate."""

import numpy as np
import xarray as xr

from overhaul.plots.style import BLUE, INK, Canvas, Drawing, literal


def survival(result: xr.Dataset, canvas: Canvas) -> None:
    (ax,) = canvas.panels()
    ages, records = result["age"].values, result.attrs["records"]
    keys = zip(result["parameter"].values, result["estimate"].values, strict=True)
    law = f"{result['law'].item()}: " + ", ".join(f"{key} {value:.4g}" for key, value in keys)
    ax.plot(ages, result["survival"].values, color=BLUE, linewidth=2, label=literal(law), zorder=3)
    band = f"{100 * float(result['confidence']):g}% band"
    ends = result["survival_lower"].values, result["survival_upper"].values
    ax.fill_between(ages, *ends, color=BLUE, alpha=0.18, linewidth=0, label=band)
    observed = result["kaplan_meier"].values
    ax.step(
        np.r_[ages[0], result["failure_age"].values, ages[-1]],
        np.r_[1, observed, observed[-1]],
        where="post",
        color=INK,
        linewidth=1,
        label="Kaplan–Meier" + (", failures halfway between inspections" if "inspections" in records else ""),
    )
    unit = f" ({result.attrs['time_unit']})" if "time_unit" in result.attrs else ""
    ax.set_xlabel(literal(("age, less what repairs and PM took off" if records == "event log" else "age") + unit))
    ax.set_ylabel("share that has not failed" + (f", of those that reach age {ages[0]:.4g}" if ages[0] else ""))
    ax.set_title(f"{int(result['failures']):,} failures in {int(result['rows']):,} rows", loc="left")
    ax.margins(x=0)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))
    ax.legend(frameon=False, loc="best")


FIGURES: dict[str, Drawing] = {"survival": survival}
