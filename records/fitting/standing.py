"""The variables of a fit that say how a log's units stand on its last day."""

import numpy as np

from overhaul.records.fitting.curves import Variables
from overhaul.records.formats.timeline import latest
from overhaul.records.runs import END, FAILURE, PM, REPLACEMENT, Standing
from overhaul.records.tables.table import Flags, Floats


def unit_variables(standing: Standing, age_kept: float, pm_age_kept: float) -> Variables:
    """By `unit`, for those that are not retired."""
    log = standing.log
    last = standing.last
    done = log.count > 0
    failures = np.where(log.event == FAILURE, log.count, 0)
    so_far = np.cumsum(failures)

    def since(renewals: Flags) -> Floats:
        start = latest((renewals & done) | log.first)[last]
        return np.asarray(so_far[last] - so_far[start] + failures[start])

    replaced = log.event == REPLACEMENT
    last_job = latest(((log.event < END) & done) | log.first)[last]
    variables: Variables = {
        "unit": ("unit", np.array(standing.names, object)[log.unit[last]], "machine"),
        "unit_age": ("unit", log.ages(age_kept, pm_age_kept)[1][last] + standing.since_last, "age at the log's end"),
        "unit_age_known": ("unit", standing.known * 1.0, "1 if that age is known, and 0 if it is the least possible"),
        "unit_failures": ("unit", since(replaced), "failures since the last replacement"),
        "unit_failures_since_pm": ("unit", since(replaced | (log.event == PM)), "failures since that, or the last PM"),
        "unit_serviced": ("unit", (log.event[last_job] == PM) * 1.0, "1 if the last job was a PM"),
    }
    if len(standing.covariates):
        variables["unit_covariates"] = (("covariate", "unit"), standing.covariates, "covariates in its last row")
    return variables
