"""A model's keys in words, and their values with units, for a reader who has never seen the model file."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units

_WORDS = {
    "lifetime": "the life",
    "defect": "the time to a defect",
    "pm": "a PM",
    "repair": "a repair",
    "replacement": "a replacement",
    "inspection": "an inspection",
    "setup_cost": "the cost of a stop",
    "period": "the time between reviews",
    "copies": "the number of machines",
    "discount": "the discount rate",
    "max_failures": "the most failures that are counted",
    "age_kept": "the share of the age that is left",
    "only_every": "the time between shutdowns",
    "pm_age": "the age of PM",
    "pm_every": "the time between PMs",
    "pm_level": "the reading that calls for PM",
    "replace_age": "the age from which a failed machine is replaced",
    "replace_after": "the number of repairs",
    "model": "the model",
    "objective": "the result",
    "jobs_error": "the errors of the jobs",
    "cost_error": "the error of the cost",
}
_NAMING = {
    "parts": "{}",
    "failure_modes": "the failure mode {}",
    "covariates": "{}",
    "coefficients": "the effect of {}",
}
"""Tables whose keys are the user's own names."""

_MONEY = {"cost", "setup_cost", "order_cost", "budget"}
_RATES = {"cost_rate", "running_cost", "down_cost", "outage_cost", "holding_cost", "hidden_cost_rate"}
_TIMES = {"mean_time", "period", "horizon", "lead_time", "only_every", "interval", "pm_age", "replace_age", "pm_every"}
_OF_A_LAW = {"scale", "mean", "location"}
_LAWS_OF_TIME = {"lifetime", "failure_modes", "defect", "delay", "time"}
_FOR_THE_COMMAND = re.compile(r": solve --uncertainty shows what each would advise")


def key_words(key: str) -> str:
    """As "the scale of the life of belt" for `parts.belt.lifetime.scale`."""
    names = ["only_every"] if key == "pm.only_every" else key.split(".")
    phrases = []
    while names:
        name = names.pop(0)
        if name in _NAMING and names:
            phrases.append(_NAMING[name].format(names.pop(0)))
        elif name.isdecimal():
            phrases.append(f"item {int(name) + 1}")
        else:
            phrases.append(_WORDS.get(name) or "the " + re.sub(r"\bpm\b", "PM", name.replace("_", " ")))
    return " of ".join(reversed(phrases))


def key_value(key: str, value: Any, units: Units, digits: int = 6) -> str:
    """With its unit, if the key's name tells that."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    *tables, name = key.split(".")
    if name in _TIMES or (name in _OF_A_LAW and _LAWS_OF_TIME & {*tables}):
        return units.time(value, digits)
    return (units.money if name in _MONEY else units.rate if name in _RATES else figure)(value, digits)


def dotted(keys: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested tables, by its path."""
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from dotted(value, f"{above}{key}.")
        else:
            yield above + key, value


class Plain:
    """Puts into words the keys of one result's model, options and policy, wherever a sentence names one."""

    def __init__(self, result: xr.Dataset) -> None:
        tables = json.loads(result.attrs["model"]) | {"solver": json.loads(result.attrs["options"])}
        paths = [key.split(".") for key, _ in dotted(tables)]
        keys = {".".join(path[:end]) for path in paths for end in range(1, len(path) + 1)}
        keys |= {*result.attrs.get("policy", "").split(), *_WORDS}
        marked = sorted((key for key in keys if "." in key or "_" in key), key=len, reverse=True)
        self._key = re.compile(rf"(?<![\w.'-])({'|'.join(map(re.escape, marked))})(?![\w'-])")

    def __call__(self, text: str) -> str:
        return self._key.sub(lambda key: key_words(key[1]), _FOR_THE_COMMAND.sub("", text))
