"""A fleet: one row for each machine, as it stands today."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from overhaul.records.tables.dates import ages, time_unit
from overhaul.records.tables.table import NO, YES, Floats, Table

COLUMNS = ("unit", "age", "failures", "serviced", "installed", "date")


class Fleet(NamedTuple):
    """Each machine's name, its age, its failures so far, and whether it had PM since the last one (1 or 0)."""

    unit: list[str]
    age: Floats
    failures: NDArray[np.int_]
    serviced: NDArray[np.int_]


def as_fleet(table: Table, counted: bool, remembers_pm: bool) -> Fleet:
    """The machines in a table. It needs `failures` if they are `counted`, and reads `serviced` if that matters."""
    import pandas as pd

    names, none = table.texts("unit"), np.zeros(len(table), int)
    table.refuse(pd.Index(names).duplicated(), "unit", "is in an earlier row too; give each machine one row")
    failures = table.counts("failures").astype(int) if counted or "failures" in table else none
    serviced = none
    if remembers_pm and "serviced" in table:
        serviced = table.choices("serviced", dict.fromkeys(YES, 1) | dict.fromkeys(NO, 0), "write yes or no")
    return Fleet(names, ages(table, "age"), failures, serviced)


def how_read(table: Table) -> dict[str, str]:
    """The attributes `read` and `warnings` of a result, once all that is needed has been taken from the table."""
    unit = time_unit(table) or "the model's unit"
    lines = [f"Read as a fleet: machines {len(table):,}, ages in {unit}", *table.account.lines()]
    return {"read": "\n  ".join(lines), "warnings": "\n".join(table.account.warnings)}
