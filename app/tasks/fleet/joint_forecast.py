"""The forecast of a `system`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from overhaul.control.errors import InputError
from overhaul.control.models.system import System
from overhaul.forms.system.form import Options
from overhaul.forms.system.given import Given
from overhaul.results.datasets import policy_table
from overhaul.solvers.fleet import forecast
from overhaul.solvers.runtime.host import numerics
from overhaul.solvers.runtime.waiting import doing
from overhaul.solvers.systems.ahead import Futures
from overhaul.tasks.fleet.joint_list import status_of
from overhaul.tasks.fleet.parts import InService
from overhaul.tasks.solve import Policy
from overhaul.tasks.sweep.workers import progress

_MOST_REVIEWS = 100_000


def joint_forecast(
    model: System, fleet: InService, policy: Policy, options: Mapping[str, Any], period: float, periods: int, seed: int
) -> tuple[dict[str, Any], list[str]]:
    """The variables of a forecast, and the names of its events."""
    spans = _reviews_in(model, period, periods)
    max_states = Options.of(options).max_states
    given = Given.best(model, max_states) if policy is None else Given.of(model, policy_table(policy))
    with numerics():
        problem, followed, rows = fleet.followed(model, given)
        present, group = np.unique(fleet.part[rows], return_inverse=True)
        with progress(100) as advance, doing("forecasting"):
            found = Futures(problem, followed, spans, group).run(seed, forecast.QUANTILES, forecast.TOLERANCE, advance)
    names = np.array(list(model.parts), object)[present]
    events = [*(f"{name} pm" for name in names), *(f"{name} replacement" for name in names), "stop", "spare ordered"]
    shown = [*np.arange(2 * len(names)).reshape(2, -1).T.ravel(), -2, *[-1] * (model.spares is not None)]
    found |= {name: found[name][:, shown] for name in ("jobs", "jobs_error", "jobs_quantiles")}
    found |= {name: found[name].T[np.argsort(rows)] for name in ("unit_cost", "unit_cost_error")}
    return found | {"status": status_of(followed)}, [events[place] for place in shown]


def _reviews_in(model: System, period: float, periods: int) -> Any:
    """The number of reviews in each period of the forecast."""
    ratio = period / model.period
    if ratio < 1 - 1e-9:
        raise InputError("period", f"is shorter than the {model.period:g} between reviews; give that or more")
    if ratio * periods > _MOST_REVIEWS:
        raise InputError(
            "periods", f"make more than {_MOST_REVIEWS:,} reviews; check that period is in the model's unit"
        )
    before = np.ceil(np.arange(periods + 1) * ratio * (1 - 1e-9)).astype(int)
    if model.reviews is not None and before[-1] > model.reviews:
        most = math.floor(model.reviews / ratio * (1 + 1e-9))
        raise InputError("periods", f"reach past the model's horizon, which has room for {most:,}; lengthen it")
    return np.diff(before)
