"""A fit, held against its own records. Each doubt names its likely cause, and the option that mends it.

`periods` finds a stretch with too few failures, `retired` a run that is too long, and `components` failure modes with
lives of their own. Any of those spoils the fit, so `departures` is asked only if they find nothing.
`benchmarks/doubts.py` measures how often each is raised.
"""

from collections.abc import Iterator

from overhaul.records.fitting.doubts.components import doubt_modes
from overhaul.records.fitting.doubts.departures import doubt_law
from overhaul.records.fitting.doubts.periods import Periods
from overhaul.records.fitting.doubts.retired import doubt_last_runs
from overhaul.records.fitting.estimates import Estimate
from overhaul.records.formats.records import Records
from overhaul.records.options import Fitting


def doubts(records: Records, best: Estimate, periods: Periods | None, options: Fitting) -> Iterator[str]:
    """Where failure records and their best fit disagree. `periods` are those of a log."""
    causes: list[str] = []
    if periods and records.standing:
        causes += doubt_modes(records, periods.log, best, options)
        if not causes:
            causes += periods.doubt_start(options)
            causes += doubt_last_runs(periods.log, records.standing.names, best.parts, options.law is None)
    yield from causes
    for part in () if causes else best.parts:
        yield from doubt_law(part, options)
