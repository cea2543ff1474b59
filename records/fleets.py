"""A fleet: one row for each machine, as it stands today."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from overhaul.records.formats import NO, YES, whole_numbers
from overhaul.records.tables.dates import ages
from overhaul.records.tables.table import Floats, Table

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
    failures = whole_numbers(table, "failures").astype(int) if counted or "failures" in table else none
    serviced = none
    if remembers_pm and "serviced" in table:
        serviced = table.choices("serviced", dict.fromkeys(YES, 1) | dict.fromkeys(NO, 0), "write yes or no")
    return Fleet(names, ages(table, "age"), failures, serviced)
