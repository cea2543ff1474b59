"""The fleet of a `system`: a row for each part in service."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from overhaul.control.errors import InputError
from overhaul.control.models.system import Part, System
from overhaul.forms.system.given import Given
from overhaul.forms.system.tables import Assets, problem_of
from overhaul.records.tables.dates import ages
from overhaul.records.tables.reader import faults_in, read_table
from overhaul.records.tables.table import NO, YES, Flags, Floats, Reading, Table, Whole, as_word
from overhaul.solvers.systems.problem import FAILED, Problem
from overhaul.solvers.systems.review import Policy
from overhaul.tasks.fleet import columns
from overhaul.tasks.fleet.machines import Source, number_keys

_COLUMNS = ("unit", "part", "system", "age", "condition", "failed", "installed", "date")


@dataclass(frozen=True)
class InService:
    """Arrays by row.

    Attributes:
        part: Its place among the model's parts.
        system: The name of its copy.
        state: Its age, in the model's unit of time, or its condition.
        keys: The values that rows have of their own, by a part's dotted key. NaN is the model's.
    """

    noun: ClassVar[str] = "part"

    unit: list[str]
    part: Whole
    system: list[str]
    state: Floats
    failed: Flags
    keys: dict[str, Floats] = field(default_factory=dict)
    table: Table | None = None
    source: Any = None

    def __len__(self) -> int:
        return len(self.unit)

    @classmethod
    def new(cls, model: System) -> "InService":
        """All the model's parts, new."""
        copies = model.copies or 1
        own = [
            (place, name if (part.count or 1) == 1 else f"{name} {number + 1}")
            for place, (name, part) in enumerate(model.parts.items())
            for number in range(part.count or 1)
        ]
        rows = [(str(copy + 1), place, name) for copy in range(copies) for place, name in own]
        return cls(
            unit=[name if copies == 1 else f"{name} of {copy}" for copy, _, name in rows],
            part=np.array([place for _, place, _ in rows]),
            system=[copy for copy, _, _ in rows],
            state=np.zeros(len(rows)),
            failed=np.zeros(len(rows), bool),
        )

    def attrs(self) -> dict[str, str]:
        """How it was read."""
        return {} if self.table is None else columns.how_read(self.table, "parts")

    def counts(self, model: System) -> Whole:
        """By system and part."""
        system = _numbered(self.system)
        counts = np.zeros((system.max() + 1, len(model.parts)), int)
        np.add.at(counts, (system, self.part), 1)
        return counts

    def counted(self, model: System) -> System:
        """The model with the copies of this fleet, and the counts of its largest system."""
        counts = self.counts(model)
        largest = zip(model.parts.items(), counts[counts.sum(axis=1).argmax()].tolist(), strict=True)
        parts = {name: part.updated({"count": count}) if count > 1 else part for (name, part), count in largest}
        return model.updated({"parts": parts, "copies": len(counts)})

    def assets(self, model: System) -> tuple[Assets, Whole]:
        """By system and then by kind, as a model's own are; and the row of each."""
        own = np.nan_to_num(np.column_stack([self.part, *self.keys.values()]), nan=-np.inf)
        _, examples, kind = np.unique(own, axis=0, return_index=True, return_inverse=True)
        system = _numbered(self.system)
        rows = np.lexsort((kind.ravel(), system))
        names = np.array(list(model.parts), object)[self.part[examples]].tolist()
        parts = [self._own_part(model.parts[name], row) for name, row in zip(names, examples, strict=True)]
        periods = np.where(_is_aged(model)[self.part], self.state / model.period, self.state)
        start = np.where(self.failed, FAILED, (np.minimum(periods, 1e9) + 0.5).astype(int))
        return Assets(names, parts, kind.ravel()[rows], system[rows], start[rows]), rows

    def _own_part(self, part: Part, row: int) -> Part:
        changes = {key: float(values[row]) for key, values in self.keys.items() if not np.isnan(values[row])}
        if self.table is None or not changes:
            return part
        with faults_in(self.source):
            try:
                return part.updated(changes)
            except InputError as error:
                raise InputError(f"row {self.table.rows[row]}, {error.key}", error.problem) from None

    def followed(self, model: System, given: Given) -> tuple[Problem, Policy, Whole]:
        """Its problem, the policy for that, and the row of each of the problem's assets."""
        assets, rows = self.assets(model)
        places = np.zeros(len(assets.parts), int)
        places[assets.kind] = self.part[rows]
        problem = problem_of(model, assets, named=given.oldest(model)[places])
        self._warn_if_too_old(problem, rows)
        policy = given.policy(model, problem, lambda other: problem_of(other, self.assets(other)[0]), places)
        return problem, policy, rows

    def _warn_if_too_old(self, problem: Problem, rows: Whole) -> None:
        kinds = problem.kinds
        survival = np.cumprod(1 - kinds.failure, axis=1)[problem.kind, np.maximum(problem.start - 1, 0)]
        beyond = np.maximum(self.state[rows] / problem.period - np.maximum(problem.start, 1), 0)
        survival = survival * (1 - kinds.failure[problem.kind, -1]) ** beyond
        unlikely = kinds.aged[problem.kind] & (problem.start > 0) & (survival < 1e-13)
        if self.table is not None and unlikely.any():
            fault = f"{self.unit[rows[unlikely.argmax()]]!r:.60} is far older than its lifetime law lets a part become"
            self.table.account.warn(f"{fault}; check that ages are in the model's unit of time")


def _numbered(names: list[str]) -> Whole:
    """In the order in which they first come."""
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names])


def _is_aged(model: System) -> Flags:
    return np.array([part.lifetime is not None for part in model.parts.values()])


def read_parts(model: System, source: Source, reading: Reading) -> InService:
    """A column that is headed by a key of a part, or by a covariate, sets that for each row that has a value in it."""
    covariates = list(dict.fromkeys(name for part in model.parts.values() for name in part.coefficients))
    listed = (key for part in model.parts.values() for key in number_keys(part))
    keys = [key for key in dict.fromkeys(listed) if not key.startswith(("count", "conditions", "covariates"))]
    with faults_in(source):
        table = read_table(source, [*columns.covariate_headings(covariates), *keys, *_COLUMNS], reading)
        part = _parts(model, table)
        own = {key: table.numbers(key, empty=np.nan) for key in keys if key in table}
        own |= _covariates(model, table, part, covariates)
        state, failed = _states(model, table, part)
        system = table.texts("system") if "system" in table else ["1"] * len(table)
        fleet = InService(columns.units(table, "part"), part, system, state, failed, own, table, source)
        _check_counts(model, fleet, table)
    columns.warn_of_near_misses(table, [*keys, *covariates, "system", "failed"])
    return fleet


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


def _states(model: System, table: Table, part: Whole) -> tuple[Floats, Flags]:
    """Each row's age or condition, which a failed part need not have; and whether it has failed."""
    meanings = dict.fromkeys(YES, True) | dict.fromkeys((*NO, "", "nan", "none"), False)
    failed = table.choices("failed", meanings, "write yes or no") if "failed" in table else np.zeros(len(table), bool)
    aged = _is_aged(model)[part]
    state = np.zeros(len(table))
    if (rows := aged & ~failed).any():
        state[rows] = ages(table.only(rows), "age")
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
