"""The forecast of a `system`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from overhaul.control.errors import InputError
from overhaul.control.models.system import System
from overhaul.forms.system.form import Options
from overhaul.forms.system.given import Given
from overhaul.forms.system.tables import problem_of
from overhaul.results.datasets import policy_table
from overhaul.solvers.fleet import forecast
from overhaul.solvers.runtime.host import numerics
from overhaul.solvers.runtime.waiting import doing
from overhaul.solvers.systems.ahead import Futures
from overhaul.tasks.fleet.bands import FUTURES, Laws, Played
from overhaul.tasks.fleet.joint_list import status_of
from overhaul.tasks.fleet.parts import InService
from overhaul.tasks.solve import Policy
from overhaul.tasks.sweep.workers import progress

_MOST_REVIEWS = 100_000


def joint_forecast(
    model: System, fleet: InService, policy: Policy, options: Mapping[str, Any], laws: Laws, **horizon: Any
) -> Played:
    """Under each of the other `laws`, the system keeps the policy that it has under the model's."""
    spans = _reviews_in(model, horizon["period"], horizon["periods"])
    max_states = Options.of(options).max_states
    given = Given.best(model, max_states) if policy is None else Given.of(model, policy_table(policy))
    with numerics():
        problem, followed, rows = fleet.followed(model, given)
        present, group = np.unique(fleet.part[rows], return_inverse=True)
        with progress(100) as advance, doing("forecasting"):
            found = Futures(problem, followed, spans, group).run(horizon["seed"], forecast.TOLERANCE, advance)
            rng = np.random.default_rng([horizon["seed"], 1])
            others = (problem_of(other, fleet.assets(other)[0], like=problem) for other in map(model.updated, laws))
            drawn = [Futures(other, followed, spans, group).some(FUTURES, rng) for other in others]
    futures = found.pop("futures")
    names = np.array(list(model.parts), object)[present].tolist()
    events = [*(f"{name} pm" for name in names), *(f"{name} replacement" for name in names), "stop", "spare ordered"]
    uses = np.vstack([np.eye(len(names))] * 2 + [np.zeros((2, len(names)))])
    part_by_part = np.arange(2 * len(names)).reshape(2, -1).T.ravel()
    shared = np.arange(2 * len(names), len(events))
    shown = [*part_by_part, *(shared if model.spares else shared[:1])]
    found |= {name: found[name][:, shown] for name in ("jobs", "jobs_error")}
    found |= {name: found[name].T[np.argsort(rows)] for name in ("unit_cost", "unit_cost_error")}
    return Played(
        found=found | {"status": status_of(followed)},
        futures=(np.concatenate(drawn) if drawn else futures)[..., [*shown, -1]],
        events=[events[place] for place in shown],
        uses=uses[shown],
        parts=names,
    )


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
