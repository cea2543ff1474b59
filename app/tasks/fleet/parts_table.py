"""The table of a system's parts in service, read for one model."""

from typing import Any

import numpy as np

from overhaul.control.errors import InputError
from overhaul.control.models.system import MOST_PARTS, System
from overhaul.records.tables.reader import faults_in, read_table
from overhaul.records.tables.table import NO, YES, Flags, Floats, Reading, Table, Whole, as_word
from overhaul.tasks.fleet import columns
from overhaul.tasks.fleet.machines import Source, number_keys
from overhaul.tasks.fleet.parts import InService, is_aged

_COLUMNS = ("unit", "part", "system", "age", "condition", "failed", "installed", "date", "age_known")


def read_parts(model: System, source: Source, reading: Reading) -> InService:
    """A column that is headed by a key of a part, or by a covariate, sets that for each row that has a value in it."""
    covariates = list(dict.fromkeys(name for part in model.parts.values() for name in part.coefficients))
    listed = (key for part in model.parts.values() for key in number_keys(part))
    keys = [key for key in dict.fromkeys(listed) if not key.startswith(("count", "conditions", "covariates"))]
    with faults_in(source):
        table = read_table(
            source, [*columns.covariate_headings(covariates), *keys, *_COLUMNS, *columns.QUANTITIES], reading
        )
        table, quantity = columns.quantities(table)
        names = columns.units(table, "part")
        columns.warn_of_unknown_ages(table, names)
        table = _one_row_each(table, quantity)
        part = _parts(model, table)
        own = {key: table.numbers(key, empty=np.nan) for key in keys if key in table}
        own |= _covariates(model, table, part, covariates)
        state, failed = _states(model, table, part, source)
        system = table.texts("system") if "system" in table else ["1"] * len(table)
        fleet = InService(_each_named(names, quantity), part, system, state, failed, own, table, source)
        _check_counts(model, fleet, table)
    columns.warn_of_near_misses(table, [*keys, *covariates, "system", "failed"])
    return fleet


def _one_row_each(table: Table, quantity: Whole) -> Table:
    if quantity.sum() > MOST_PARTS:
        raise InputError("", f"stands for more than {MOST_PARTS:,} parts; lower its quantities")
    return columns.repeated(table, quantity)


def _each_named(names: list[str], quantity: Whole) -> list[str]:
    rows = zip(names, quantity.tolist(), strict=True)
    return [name if many == 1 else f"{name} #{number + 1}" for name, many in rows for number in range(many)]


def _parts(model: System, table: Table) -> Whole:
    if len(model.parts) == 1 and "part" not in table:
        return np.zeros(len(table), int)
    exact = {name: place for place, name in enumerate(model.parts)}
    loose = {as_word(name): place for name, place in exact.items()}
    loose = loose if len(loose) == len(exact) else {}
    places = np.array([exact.get(text, loose.get(as_word(text), -1)) for text in table.texts("part")])
    known = ", ".join(list(model.parts)[:20])
    table.refuse(places < 0, "part", f"is not a part of the model; write one of {known}, or add it to [parts]")
    return places


def _covariates(model: System, table: Table, part: Whole, names: list[str]) -> dict[str, Floats]:
    """Each is read only in the rows of the parts that it bears on."""
    found: dict[str, Floats] = {}
    for place, each in enumerate(model.parts.values() if names else ()):
        rows = part == place
        for name, values in columns.covariates(table.only(rows), each.coefficients if rows.any() else []).items():
            found.setdefault(f"covariates.{name}", np.full(len(table), np.nan))[rows] = values
    return found


def _states(model: System, table: Table, part: Whole, source: Any) -> tuple[Floats, Flags]:
    """Each row's age or condition, which a failed part need not have; and whether it has failed."""
    meanings = dict.fromkeys(YES, True) | dict.fromkeys((*NO, "", "nan", "none"), False)
    failed = table.choices("failed", meanings, "write yes or no") if "failed" in table else np.zeros(len(table), bool)
    aged = is_aged(model)[part]
    state = np.zeros(len(table))
    if (rows := aged & ~failed).any():
        state[rows] = columns.ages(table.only(rows), model, source)
    if (rows := ~aged & ~failed).any():
        last = np.array([len(each.conditions or ()) - 1 for each in model.parts.values()])[part[rows]]
        state[rows] = table.only(rows).counts("condition")
        problem = "is no condition of its part; they are numbered from 0 for new, and the last is failed"
        table.only(rows).refuse(state[rows] > last, "condition", problem)
        failed[rows] = state[rows] == last
    return state, failed


def _check_counts(model: System, fleet: InService, table: Table) -> None:
    counts = fleet.counts(model)
    systems = list(dict.fromkeys(fleet.system))
    if model.copies not in (None, len(counts)):
        found = f"names {len(counts):,} systems" if "system" in table else "has no column system"
        raise InputError("", f"{found}, but the model has copies = {model.copies:,}; correct it, or remove that key")
    for (name, part), count in zip(model.parts.items(), counts.T, strict=True):
        odd = count != (part.count or np.bincount(count).argmax() or 1)
        where = f" in system {systems[odd.argmax()]!r:.60}" if "system" in table else ""
        listed = f"has {count[odd.argmax()]:,} rows for the part {name}{where}"
        if odd.any() and part.count is not None:
            raise InputError("", f"{listed}, but parts.{name}.count is {part.count:,}; correct it, or remove that key")
        if odd.any():
            table.account.warn(f"the table {listed}, and is planned so; check that no row is missing or repeated")
