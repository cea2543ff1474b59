"""Checks that the records can tell the covariates' effects apart, made before any search so that they can say why."""

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.formats.covariates import Covariates
from overhaul.records.tables.table import Whole


def check_independent(covariates: Covariates, held: set[str]) -> None:
    """Refuse a covariate that is constant, or that follows from the ones before it."""
    names, values, _ = covariates
    for name, column in zip(names, values, strict=True):
        if np.ptp(column) <= 1e-14 * abs(column[0]):
            raise InputError("covariates", f"{name!r:.60} is the same in every row that is used; leave it out")
    free = [place for place, name in enumerate(names) if name not in held]
    correlation = np.atleast_2d(np.corrcoef(values))[np.ix_(free, free)] if free else np.eye(0)
    for last in range(1, len(free)):
        weights = np.linalg.solve(correlation[:last, :last], correlation[:last, last])
        unexplained = 1 - weights @ correlation[:last, last]
        if unexplained < 1e-9:
            others = ", ".join(f"{names[free[place]]!r:.60}" for place in np.flatnonzero(np.abs(weights) > 1e-4))
            problem = f"{names[free[last]]!r:.60} is collinear with {others}, so their effects cannot be told apart"
            raise InputError("covariates", f"{problem}; leave one out")


def check_groups(covariates: Covariates, failed: Whole, held: set[str]) -> None:
    """Refuse a group of records in which none `failed`: its hazard would be fitted ever nearer to 0."""
    columns = dict(zip(covariates.names, covariates.values, strict=True))
    groups = {}
    for heading, (baseline, *others) in covariates.levels.items():
        members = {f"{heading}={word}": columns.pop(f"{heading}={word}")[failed] for word in others}
        if not held & members.keys():
            groups[f"{heading}={baseline}"] = 1 - np.sum(list(members.values()), axis=0)
        groups |= {name: member for name, member in members.items() if name not in held}
    for name, column in columns.items():
        ends = (column.min(), column.max())
        has_two_values = np.isin(column, ends).all()
        if has_two_values and name not in held:
            groups |= {f"{name}={end:g}": column[failed] == end for end in ends}
    for name, member in groups.items():
        if not member.any():
            remedy = "leave its rows out with --where, join it to another group, or leave that covariate out"
            raise InputError(
                "covariates", f"the group {name!r:.80} has no failure, so its effect has no estimate; {remedy}"
            )
