"""Keys that hold a law, and what may be given for them."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import is_exactly
from overhaul.control.laws.families import (
    Constant,
    Exponential,
    Gamma,
    Gompertz,
    Loglogistic,
    Lognormal,
    Normal,
    Uniform,
    Weibull,
)
from overhaul.control.laws.frozen import from_scipy
from overhaul.control.laws.law import Family, Law
from overhaul.control.laws.tabulated import tabulate

LAWS: dict[str, type[Law]] = {
    "weibull": Weibull,
    "exponential": Exponential,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "loglogistic": Loglogistic,
    "gompertz": Gompertz,
    "normal": Normal,
    "uniform": Uniform,
    "constant": Constant,
}


def as_law(given: Any) -> Law:
    """A law from itself, its table, a frozen `scipy.stats` distribution or a cumulative hazard function."""
    if isinstance(given, Law):
        return given
    if isinstance(given, Mapping):
        name = given.get("law")
        if not isinstance(name, str) or name.lower() not in LAWS:
            fault = "is missing" if name is None else f"{name!r:.60} is not known"
            raise InputError("law", f"{fault}; use one of {', '.join(LAWS)}")
        return LAWS[name.lower()](**{**given, "law": name.lower()})
    if hasattr(given, "logsf"):
        return from_scipy(given)
    if callable(given):
        return tabulate(given)
    raise ValueError(f'must be a law, such as {{ law = "exponential", mean = 5 }}, not {given!r:.60}')


def _as_lifetime(given: Any) -> Law:
    law = as_law(given)
    if isinstance(law, Family) and law.cost is not None:
        raise InputError("cost", "is a key of a failure mode only; put it in the job that follows a failure")
    return law


def _as_duration(given: Any) -> Law:
    law = _as_lifetime(given)
    if isinstance(law, Family) and law.coefficients:
        raise InputError("coefficients", "have no effect on a duration; remove them")
    if isinstance(law, Loglogistic) and law.concrete and law.shape <= 1:
        raise InputError("shape", "must be above 1 in a duration, or the job's mean time is infinite")
    if isinstance(law, Exponential) and is_exactly(law.rate, 0):
        raise InputError("rate", "must be above 0 in a duration, or the job never ends")
    return law


Lifetime = Annotated[Law, PlainValidator(_as_lifetime)]
FailureMode = Annotated[Law, PlainValidator(as_law)]
Duration = Annotated[Law, PlainValidator(_as_duration)]
