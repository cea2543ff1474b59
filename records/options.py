"""The options of a fit. Each is a keyword of `fit`, a key beside `records` in a model file, and a flag."""

import datetime
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import Flag, Fraction, Number, number
from overhaul.records.tables.numerals import as_text
from overhaul.records.tables.table import Reading


def _texts(given: Any) -> Any:
    """One value or several, each as it would stand in a cell."""
    if isinstance(given, Mapping):
        raise ValueError(f"must be a word or a list of words, not {given!r:.60}")
    return [as_text(each) for each in (given if hasattr(given, "__iter__") and not isinstance(given, str) else [given])]


def _flat(given: Any) -> Any:
    """TOML makes a table of a name with a dot, such as `Wear.shape`."""
    if not isinstance(given, Mapping):
        return given
    flat: dict[str, Any] = {}
    for key, value in given.items():
        inner = _flat(value) if isinstance(value, Mapping) else {"": value}
        flat |= {f"{as_text(key)}.{rest}" if rest else as_text(key): item for rest, item in inner.items()}
    return flat


def _moment(given: Any) -> Any:
    if isinstance(given, bool) or not isinstance(given, Real | str | datetime.date):
        raise ValueError(f"must be a date, such as 2024-12-31, or a time, not {given!r:.60}")
    return float(given) if isinstance(given, Real) else str(given)


Words = Annotated[list[str], BeforeValidator(_texts)]
WordsByName = Annotated[dict[str, Words], BeforeValidator(_flat)]
Moment = Annotated[float | str, BeforeValidator(_moment)]
LawName = Annotated[str, BeforeValidator(lambda name: name.strip().lower() if isinstance(name, str) else name)]


class Selection(Reading):
    """What each of several files may have of its own.

    Attributes:
        events: The event, or the events, that each of the site's own codes stands for; or "skip".
        event: The event of every row, in a table that has no such column.
        where: Only rows with this value, or one of these, in each of these columns. A `*` is any text.
    """

    events: WordsByName | None = None
    event: Words | None = None
    where: WordsByName | None = None


class Fitting(Selection):
    """The options of a fit.

    Attributes:
        law: The law to fit, or a law for some of the failure modes. Without it, laws are ranked by AIC.
        confidence: The level of the intervals and of the band.
        age_kept: For an event log, the part of its age that a repair keeps. Without it, it is fitted.
        pm_age_kept: For an event log, the part of its age that a PM keeps.
        since: For an event log, the date or the time from which failures were recorded.
        until: For an event log, the date or the time until which each unit with no `end` row ran.
        format: Whether each row is a life of its own, or an event of its unit.
        skip_incomplete: Whether rows with an empty cell are left out, and not refused.
        fixed: Keys of the law, or coefficients, that are held at these values.
        covariates: The columns on which the law depends.
        effect: Whether they multiply the hazard, as by default, or the life.
        by: A column, each of whose values gets a fit of its own.
    """

    law: LawName | dict[str, LawName] | None = None
    confidence: Annotated[float, number("from 0.5 to 0.9999, such as 0.95", lambda x: 0.5 <= x <= 0.9999)] = 0.95
    age_kept: Fraction | None = None
    pm_age_kept: Fraction = 0.0
    since: Moment | None = None
    until: Moment | None = None
    format: Literal["lives", "log"] | None = None
    skip_incomplete: Flag = False
    fixed: Annotated[dict[str, Number], BeforeValidator(_flat)] | None = None
    covariates: Words | None = None
    effect: Literal["hazard", "time"] | None = None
    by: str | None = None

    @property
    def of_a_log(self) -> list[str]:
        """The options that were given, and that only a log can have."""
        return [name for name in ("since", "until") if getattr(self, name) is not None]

    def check(self) -> None:
        if self.effect and not self.covariates:
            raise InputError("effect", "means nothing without covariates; name their columns, or remove it")
        if "age_kept" in (self.fixed or {}):
            raise InputError("fixed.age_kept", "is an option of its own; give it as age_kept")
