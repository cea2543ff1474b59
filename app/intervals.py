"""How sure the advice is: a fit's uncertainty, carried through to the policy and its cost."""

import json
import warnings
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import xarray as xr

from overhaul.api import solve
from overhaul.control.errors import AccuracyWarning, InputError, SolveError
from overhaul.control.keys.numbers import whole
from overhaul.control.keys.spec import Spec
from overhaul.control.model import Model
from overhaul.fitting import lifetime_table
from overhaul.records.fitting.draws import drawn_keys
from overhaul.records.tables.table import Floats
from overhaul.results import policy_table
from overhaul.solvers.runtime.driver import Status
from overhaul.sweeps import swept
from overhaul.sweeps.points import Grid, Points


class Draws(Spec):
    """How many laws to draw from a fit, and the seed."""

    draws: Annotated[int, whole(20, 100_000)]
    seed: Annotated[int, whole(0, 2**32 - 1)]


def uncertainty(model: Model, fit: xr.Dataset | None, *, draws: int = 200, seed: int = 0, **options: Any) -> xr.Dataset:
    """Solve a model with a fitted law, and again for many laws that the records leave possible.

    Args:
        model: A model. The fitted keys replace its `lifetime` and, after an event log, its `repair.age_kept`.
        fit: The result of `fit`, or a study's `fit`. Its `confidence` is that of the intervals.
        draws: How many laws to draw from the fit.
        seed: The same seed gives the same result.
        **options: As for `solve`.

    Returns:
        The result of `solve`, with `<key>_lower` and `<key>_upper` for the objective and each policy key; and
        `regret`, the mean over the draws of what that policy loses against the draw's own best one.
    """
    asked = Draws(draws=draws, seed=seed)
    if not isinstance(fit, xr.Dataset) or "search" not in fit.attrs:
        raise InputError("fit", 'is needed: give the result of fit, or write records = "failures.csv" in [lifetime]')
    model, confidence = _with_fit(model, fit), float(fit["confidence"])
    advised = solve(model, **options)
    best, followed = _swept(model, _by_dotted_key(model, drawn_keys(fit, asked.draws, asked.seed)), advised, options)
    loss = (followed - best["objective"]) * (1 if model.sense == "min" else -1)
    scalars = {
        "regret": (np.maximum(loss, 0).mean(), "expected loss from following this policy"),
        "confidence": (confidence, "level of the intervals"),
        "draws": (len(loss), "laws drawn from the fit and solved"),
    }
    found = advised.assign({name: ((), value, {"long_name": about}) for name, (value, about) in scalars.items()})
    for name, values in best.items():
        # Each end is one of the draws, since there is nothing halfway to never.
        ordered = np.sort(values, axis=0).astype(advised[name].dtype)
        cut = int((len(values) - 1) * (1 - confidence) / 2 + 1e-9)
        for end, at in (("lower", cut), ("upper", -1 - cut)):
            found[f"{name}_{end}"] = advised[name].dims, ordered[at], {"long_name": f"{end} end of {name}'s interval"}
    return found.assign_attrs(task="uncertainty", options=json.dumps(json.loads(found.options) | asked.table()))


def _by_dotted_key(model: Model, keys: Mapping[str, Any]) -> dict[str, Any]:
    dotted = {f"lifetime.{key}": value for key, value in keys.items() if key != "age_kept"}
    if "age_kept" in keys and getattr(model, "repair", None) is not None:
        dotted["repair.age_kept"] = keys["age_kept"]
    return dotted


def _with_fit(model: Model, fit: xr.Dataset) -> Model:
    if not isinstance(model, Model) or not hasattr(model, "lifetime"):
        raise InputError("model", "must be a model with a key lifetime, for the fit to stand in for")
    estimates = dict(zip(fit["parameter"].values, fit["estimate"].values, strict=True))
    return model.updated({"lifetime": lifetime_table(fit)}).updated(_by_dotted_key(model, estimates))


def _swept(
    model: Model, drawn: Mapping[str, Floats], advised: xr.Dataset, options: Mapping[str, Any]
) -> tuple[dict[str, Floats], Floats]:
    """By draw: the best objective with its policy, and the objective of the advised policy."""
    policy, grid = policy_table(advised), Grid({key: xr.DataArray(each, dims="draw") for key, each in drawn.items()})
    best, followed = (swept(Points(model, options, grid, given)) for given in (None, policy))
    solved = np.maximum(best["status"].values, followed["status"].values) <= Status.MISSED_TOLERANCE
    _check_lost(int(np.sum(~solved)), grid.size)
    counts = [str(name) for name in advised.data_vars if str(name).endswith("_after")]
    names = [name for name in ("objective", *policy, *counts) if name in best]
    by_draw = {name: best[name].values[solved] for name in names if best[name].shape[1:] == advised[name].shape}
    return by_draw, followed["objective"].values[solved]


def _check_lost(lost: int, draws: int) -> None:
    problem = f"{lost} of the {draws} laws drawn from the fit could not be solved"
    if lost > draws / 10:
        raise SolveError(f"{problem}, so the records say too little for an interval; add records")
    if lost:
        warnings.warn(f"{problem}, and are left out", AccuracyWarning, stacklevel=4)
