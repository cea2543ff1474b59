"""A production policy: the regions of PM and replacement, and the hedging level."""

from functools import partial

from overhaul.plots.levels import regions, switches, value

FIGURES = {
    "policy": partial(regions, words={"pm": "call PM", "replace": "replace at a failure"}),
    "hedging": switches,
    "value": value,
}
