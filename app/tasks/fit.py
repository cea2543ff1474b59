"""Laws from records."""

from typing import Any

import xarray as xr

from overhaul.records.options import Fitting
from overhaul.studies.fitted_tables import fit_of


def fit(records: Any, law: str | dict[str, str] | None = None, **options: Any) -> xr.Dataset:
    """Fit a lifetime law to failure records, or a gamma process to readings of wear, by maximum likelihood.

    Args:
        records: A lifetime table, an event log or a table of readings, as a CSV, TSV or xlsx file or a pandas
            `DataFrame`; or a list of such. An item may be a dict with the `file` and options of its own, and one
            may be a register of the units.
        law: The law's name, or names by failure mode. Without it, the result is the law of the lowest AIC.
        **options: Of the fit: `confidence`, `fixed`, `covariates`, `effect` and `by`. Of a log: `age_kept`,
            `pm_age_kept`, `since` and `until`. Of the rows: `format`, `events`, `event`, `where` and
            `skip_incomplete`. Of the file: `columns`, `time_unit`, `date_order`, `decimal`, `sheet` and `encoding`.

    Returns:
        The `law` and its keys, `log_likelihood`, `aic`, `covariance`, the intervals `lower` and `upper`, and the
        ranking along `candidate`; with `by`, each along `group`. The attributes `read` and `warnings` say how the
        table was read, and where it disagrees with its fit.

    Raises:
        InputError: A row is bad or ambiguous, or the likelihood has no maximum.
    """
    return fit_of(records, Fitting(law=law, **options))
