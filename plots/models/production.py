"""A production policy. The figure of its one change of drift is named for the hedging level."""

from overhaul.plots.levels import switches
from overhaul.plots.policy_map import policy
from overhaul.plots.style import Drawing
from overhaul.plots.values import value

FIGURES: dict[str, Drawing] = {"policy": policy, "hedging": switches, "value": value}
