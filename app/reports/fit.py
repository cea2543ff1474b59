"""A fit in words, ending with the table to paste into a model file."""

import numpy as np
import xarray as xr

from overhaul.fitting import lifetime_table
from overhaul.reports.parts import Report, figure, table

_FEW_FAILURES = 10


def report(result: xr.Dataset) -> Report:
    unit = f", times in {result.attrs['time_unit']}" if "time_unit" in result.attrs else ""
    counts = f"rows {int(result['rows']):,}, failures {int(result['failures']):,}{unit}"
    yield f"Read as {'an' if result.attrs['records'] == 'event log' else 'a'} {result.attrs['records']}: {counts}"
    yield ""
    if result.sizes["candidate"] > 1:
        yield from _ranking(result)
    law, likelihood, aic = (result[name].item() for name in ("law", "log_likelihood", "aic"))
    yield f"{law.capitalize()} law: log-likelihood {likelihood:.6f}, AIC {aic:.2f}"
    yield ""
    columns = (result[name].values for name in ("parameter", "estimate", "standard_error", "lower", "upper"))
    yield table(
        ["key", "estimate", "standard error", f"{100 * float(result['confidence']):g}% interval"],
        [
            (key, figure(value, 6), figure(error, 3), f"{figure(low)} to {figure(high).replace('never', 'inf')}")
            for key, value, error, low, high in zip(*columns, strict=True)
        ],
    )
    if result["failures"] < _FEW_FAILURES:
        yield f"With fewer than {_FEW_FAILURES} failures, the intervals are rough."
    yield from _to_paste(result)


def _ranking(result: xr.Dataset) -> Report:
    names = ("candidate", "candidate_log_likelihood", "candidate_aic", "candidate_problem")
    laws = list(zip(*(result[name].values for name in names), strict=True))
    best = float(result["aic"])
    rows = [(law, f"{top:.3f}", f"{aic:.2f}", f"{aic - best:.2f}") for law, top, aic, _ in laws if np.isfinite(aic)]
    yield table(["law", "log-likelihood", "AIC", "above the best"], rows)
    yield from (f"No {law} fit: {problem}" for law, _, _, problem in laws if problem)
    if np.sum(result["candidate_aic"].values < best + 2) > 1:
        yield "The records barely tell apart the laws within 2 of the best; --law picks another."
    yield ""


def _to_paste(result: xr.Dataset) -> Report:
    yield ""
    yield "[lifetime]"
    for key, value in lifetime_table(result).items():
        yield f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {value:.8g}"
    if "age_kept" in result:
        yield ""
        yield "[repair]"
        yield f"age_kept = {float(result['age_kept']):.8g}"
