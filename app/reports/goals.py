"""What a result's targets, rule or calendar ask, and what they cost."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from overhaul.plots.text import figure, printable
from overhaul.plots.units import Units
from overhaul.reports.parts import Report, Section, Table, table

_ENDS = {
    "age": "{job} from age {value}",
    "after": "always {job} once the count has reached {value}",
    "level": "{job} from a {level} of {value} up",
    "every": "{job} at each multiple of {value} on the calendar",
}


def report(result: xr.Dataset) -> Report:
    """Nothing, for a result that has no goal."""
    if "target_price" in result:
        yield Section([_targets(result), *_cost_of(result, "Meeting the targets"), *_mix(result)], role="advice")
    if "rule" in result:
        steps = [
            _step(result, key, value) for key, value in zip(result["key"].values, result["rule"].values, strict=True)
        ]
        yield Section(
            [f"The best simple rule: {'; '.join(steps)}.", *_cost_of(result, "Its simplicity")], role="advice"
        )
    else:
        for key in (key for key in result.attrs.get("policy", "").split() if key.endswith("_every")):
            yield Section([f"The policy is to {_step(result, key, float(result[key]))}."], role="advice")


def _targets(result: xr.Dataset) -> Table:
    units = Units.of(result)
    per = units.per if units.time_unit else "in a unit of time"
    rows = []
    for target in (result.isel(target=number) for number in range(result.sizes["target"])):
        name = target["target"].item()
        price = float(target["target_price"])
        asked, reached = (float(target[key]) for key in ("target_value", "target_reached"))
        if name == "availability":
            step = (1 - asked) / 10
            cells = f"at least {100 * asked:g}%", f"{100 * reached:.6g}%", f"for {100 * step:.3g}% more"
        else:
            step = asked / 10
            cells = f"at most {figure(asked)} {per}", figure(reached), "for a tenth fewer"
        rows.append(
            [name, *cells[:2], f"{units.rate(price * step, 3)} {cells[2]}" if price else "nothing: it is met anyway"]
        )
    return table(["target", "asked", "reached", "tightening it costs"], rows)


def _cost_of(result: xr.Dataset, what: str) -> Iterator[str]:
    amount = partial(Units.of(result).objective, result)
    best = float(result["optimum"])
    extra = abs(float(result["objective"]) - best)
    if extra <= 2 * float(result["objective_error"]) + 1e-6 * abs(best):
        yield f"{what} costs nothing: no policy does better."
    else:
        share = f", or {figure(100 * extra / abs(best), 2)}%," if best else ""
        yield f"{what} costs {amount(extra, 3)}{share} beside the best policy's {amount(best)}."


def _mix(result: xr.Dataset) -> Iterator[str]:
    bound = float(result["lower_bound"])
    if abs(float(result["objective"]) - bound) > 1e-3 * abs(bound):
        cost = Units.of(result).rate(bound)
        yield f"No one policy meets them exactly. Taking turns between policies would, for {cost}."


def _step(result: xr.Dataset, key: str, value: float) -> str:
    job, _, end = printable(key).rpartition("_")
    if key == result.attrs.get("control"):
        return f"set the {printable(key)} to {figure(value)}"
    if value == np.inf or (end == "after" and value >= result.sizes[result.attrs["count"]]):
        return f"never {job} by its {'count' if end == 'after' else 'period' if end == 'every' else end}"
    job = "do PM" if job == "pm" else job
    worded = Units.of(result).time if end in ("age", "every") else figure
    return _ENDS[end].format(job=job, value=worded(value), level=printable(result.attrs.get("level", "")))
