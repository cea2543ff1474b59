"""Warnings where a table could be read in another way. Each names the option that settles it."""

import re
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc, gammaln

from overhaul.records.formats.events import FAILS
from overhaul.records.formats.rows import File, Rows, grouped
from overhaul.records.options import Fitting
from overhaul.records.runs import END, FAILURE, PM, REPLACEMENT, Log
from overhaul.records.tables.numerals import as_number, as_text, bare, identity
from overhaul.records.tables.table import Floats, Whole

_SAMPLE = 5000  # rows enough to tell what a column is
_UNIT = re.compile(
    r"(unit|asset|machine|equip(ment)?|system|serial|tag|item|device|engine|vehicle|pump|subject|index|sn|s/n|)"
    r"(id|no\.?|nr\.?|num(ber)?|name|tag|code|#)?|func(tional)?loc(ation)?"
)
_HEADINGS = {
    "count": r"(n|no\.?|num(ber)?|#)(of)?(units|items|parts|failures|failed|instate)?|freq(uency)?|weight|units|"
    r"amount|.*(quantit(y|ies)|qty\.?|counts?)",
    "entry": r"(age|time)?(at)?(entry|start|begin|(left)?trunc(ation|ated)?)(age|time|hours)?|t0|tstart",
    "last_ok": r"(time|age)?(lower|left)(bound|time)?|"
    r"(last|prev(ious)?)(good|ok|seen|passed|insp(ected|ection)?)(time|age)?",
    "event": r"status|state|fail(ed|ure)|cens.*|suspen.*|running|(event|order)type",
}
_PART = re.compile(r"(component|part|(sub)?assembly|subsystem|objectpart)(name|type|code)?")


def is_cumulative(unit: Whole, time: Floats, events: Whole) -> bool:
    """Whether the rows would pass for a log: a unit's times never fall, and only its last row is no failure."""
    order = np.argsort(unit, kind="stable")
    follows = np.diff(unit[order]) == 0
    in_order = (np.diff(time[order]) >= 0) & (events[order][:-1] & FAILS > 0)
    return bool(follows.any() and in_order[follows].all())


def doubt_units(file: File, time: Floats, events: Whole) -> None:
    """Warn of a column that may name the machines of a log, in a table that is read as lives."""
    time = time[:_SAMPLE]
    events = events[:_SAMPLE]
    for place, heading in file.account.unused.items():
        cells = file.peek(place)[:_SAMPLE]
        if bare(heading) == "unit" or (cells.dtype.kind == "f" and np.any(cells % 1)):
            continue
        unit, names = grouped(cells)
        if "" in names or not is_cumulative(unit, time, events):
            continue
        # Lives would stand in order within each unit only by a small chance, unless the whole table is sorted.
        by_design = gammaln(np.bincount(unit) + 1).sum() > np.log(100) and np.any(np.diff(time) < 0)
        if by_design or _UNIT.fullmatch(bare(heading)):
            doubt = f"the column {heading!r:.60} repeats, with rising times, but each row is read as a life of its own"
            file.account.warn(f"{doubt}; for a log give --column {f'unit={heading}'!r:.70}, and else --format lives")


def doubt_columns(file: File, log: bool) -> None:
    """Warn of each column that was passed over, and that by its heading would change the answer."""
    mapped = file.reading.columns or {}
    for place, heading in file.account.unused.items():
        cells = file.peek(place)[:_SAMPLE]
        word = bare(heading)
        if word in ("mode", "failuremode", "cause", "failurecause") and "failure_mode" not in mapped:
            remedy = f"--column {f'failure_mode={heading}'!r:.80} gives each its own law"
            file.account.notes.append(f"The failure modes are pooled; {remedy}")
        if log and _PART.fullmatch(word) and len(parts := grouped(cells)[1]) > 1:
            remedy = f"choose one, as in --where {f'{heading}={max(parts)}'!r:.80}, or list them all there"
            remedy = remedy if file.account.group else f"fit each with --by {heading!r:.60}, or {remedy}"
            file.account.warn(
                f"the events of every {heading:.60} are read as those of one part, with one age; {remedy}"
            )
        for name, pattern in _HEADINGS.items():
            if name not in mapped and re.fullmatch(pattern, word) and _could_be(name, cells.tolist(), file):
                remedy = f"give --column {f'{name}={heading}'!r:.80} to read it so, or --column {name}= if it is not"
                file.account.warn(f"the column {heading!r:.60} is not used, but may be the {name}; {remedy}")


def _could_be(name: str, cells: list[object], file: File) -> bool:
    if name == "event":
        return bool(file.reading.event) and len(set(map(as_text, cells))) > 1
    numbers = np.array([as_number(cell, ".") for cell in cells if as_text(cell)])
    if name != "count":
        return name not in file and bool((numbers > 0).any())
    numbering = len(numbers) > 2 and (np.diff(numbers) > 0).all() and numbers[-1] - numbers[0] < 2 * len(file.labels)
    return bool((numbers > 1).any() and (numbers == np.floor(numbers)).all() and not numbering)


def doubt_start(rows: Rows, log: Log, options: Fitting) -> None:
    """Warn if the time to a unit's first event is far too long, as it is when years of events are missing.

    It is set against the later runs from new or, with none, against the next two, which wear does make shorter.
    """
    if (log.watched < log.gap).any():
        return _doubt_ages_at_since(rows, log, options)
    worked = log.gap > 0
    renewed = np.roll(np.isin(log.event, (PM, REPLACEMENT)), 1) & ~log.first
    gap = log.gap[worked]
    ended = (log.event < END)[worked]
    renewed = renewed[worked]
    unit = np.cumsum(log.first)[worked]
    order = np.arange(len(unit)) - np.searchsorted(unit, unit)
    first = order == 0
    later = renewed & (order > 0)
    most = 3.0
    if ended[later].sum() < 3:
        later = (order == 1) | (order == 2)
        most = 5.0
    counts = ended[first].sum(), ended[later].sum()
    if min(counts) > 0:
        ratio = (gap[first].sum() / counts[0]) / (gap[later].sum() / counts[1])
        if ratio > most and fdtrc(2 * counts[0], 2 * counts[1], ratio) < 0.02:
            doubt = f"first runs are {ratio:.0f} times as long as later ones, as if the log began long after its units"
            rows.warn(f"{doubt}; say when it began in a column entry_date or entry (0 if it follows them from new)")
    return None


def _doubt_ages_at_since(rows: Rows, log: Log, options: Fitting) -> None:
    """Warn if nothing but the installation gives the ages at `since`, of units that fail and run on."""
    has_earlier_rows = ((log.event < END) & (log.watch == np.inf)).any()
    fails_again = np.bincount(log.unit[log.event == FAILURE], minlength=1).max() > 1
    if options.since is not None and options.age_kept != 1 and fails_again and not has_earlier_rows:
        doubt = "no row comes before since, so each unit is taken to have run from new until then with no job"
        rows.warn(f"{doubt}; if that is not known, give the date in a column entry_date or entry instead")


def doubt_lost_units(rows: Rows) -> None:
    """Warn of units whose rows were all left out, by a filter that parts a unit's events: they too ran, unfailing."""
    files = [file for file in rows.files if "unit" in file]
    if all(file.kept is None for file in files):
        return
    left: set[str] = set()
    others: set[str] = set()
    touched: dict[str, str] = {}
    for file in files:
        unit, names = file.once("units", partial(grouped, file.whole[file.place("unit")]))
        keys = file.once("unit keys", partial(_identities, names))
        kept = np.bincount(unit if file.kept is None else unit[file.kept], minlength=len(names))
        left.update(keys[kept > 0])
        others |= file.other_units
        if not file.is_register:
            touched |= {keys[each]: names[each] for each in np.flatnonzero(kept < np.bincount(unit)) if names[each]}
    touched = {key: name for key, name in touched.items() if key not in others}
    if (lost := [name for key, name in touched.items() if key not in left]) and len(lost) < len(touched):
        doubt = f"units with no row left are not counted ({len(lost):,}, such as {lost[0]!r:.60})"
        remedy = "give each of those an end row, or list all units in a register"
        rows.warn(f"{doubt}, so lives look too short if they ran with no failure; {remedy}")


def _identities(names: list[str]) -> NDArray[Any]:
    return np.array(list(map(identity, names)), object)
