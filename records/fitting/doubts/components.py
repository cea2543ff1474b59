"""Failure modes that are components: each is renewed by its own failures, and ages on through the others'."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.fitting.estimates import Estimate
from overhaul.records.formats.records import Records
from overhaul.records.options import Fitting
from overhaul.records.runs import END, FAILURE, REPLACEMENT, Log

_GAIN = 4.0  # in the log-likelihood: odds of 55 to 1


def doubt_modes(records: Records, log: Log, best: Estimate, options: Fitting) -> Iterator[str]:
    """Whether the modes' failures are far likelier with a Weibull law and an age for each than with one age for all."""
    if len(records.modes) < 2:
        return
    failed = log.event == FAILURE
    with_a_failure = np.roll(failed, 1) & (log.gap == 0) & (log.event == REPLACEMENT)
    mode = np.where(failed, records.mode, np.where(with_a_failure, np.roll(records.mode, 1), -1))
    gain = 0.0
    for part in best.parts:
        of_others = (mode >= 0) & (mode != part.regression.mode)
        runs = replace(log, event=np.where(of_others, END, log.event)).runs(0.0, options.pm_age_kept)
        try:
            gain += replace(part.regression, law="weibull", held={}).on(runs).solved().peak.top.value
            gain -= part.peak.top.value + 2 - len(part.coordinates.free)  # less a unit for each further key
        except InputError:
            continue  # a mode that is too rare to tell
    if gain > _GAIN:
        file = next(file for file in records.rows.files if "failure_mode" in file)
        heading = file.account.headings[file.place("failure_mode")]
        doubt = "the failure modes look like components with lives of their own, yet each failure here resets them all"
        remedy = f"give --by {heading!r:.60}" if options.by is None else "part the rows by that column too"
        yield f"{doubt}; {remedy}, and do not map it as the failure_mode"
