"""One choice of one policy, in each cell of a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from overhaul.plots.maps.choices import Choice
from overhaul.plots.maps.frame import Axis, Table, tabled
from overhaul.plots.maps.keys import AGE, LEVEL, drifts_of, jumps_of, reached_of, windows_of

_GAP = 0.025  # of an axis


class Layer(NamedTuple):
    """Its tables have the frame's whole shape, until a sheet cuts them down.

    Attributes:
        policy: The number of its result.
        values: The number of the option that is taken, or the control's value, which is NaN where there is none.
        exact: The levels that the result states as thresholds, which lie within a cell of their edges.
    """

    choice: Choice
    policy: int
    values: Table
    reached: Table
    exact: Table

    @property
    def is_control(self) -> bool:
        return self.choice.kind == "control"

    def words(self, option: int) -> str:
        """A first option whose name is not known is called after the others that are taken."""
        taken = [self.choice.words[other] for other in np.unique(self.values) if other] or self.choice.words[1:]
        return self.choice.words[option] or (f"no {' or '.join(taken)}" if len(taken) < 3 else "none of these")

    def action(self, option: int) -> str:
        """The same, with when it is done."""
        when = self.choice.title if self.choice.kind == "jump" else ""
        return f"{self.words(option)} {when}".strip()

    @property
    def acts(self) -> Table:
        """Where something else is done than what happens anyway."""
        return np.isfinite(self.values) if self.is_control else self.values > 0


def layers_of(results: Sequence[xr.Dataset], choice: Choice, frame: Sequence[Axis]) -> list[Layer]:
    """One for each result."""
    shape = [len(axis.centres) for axis in frame]
    read = {"jump": _jumps, "drift": _drifts, "control": _control}[choice.kind]
    layers = []
    for number, result in enumerate(results):
        keys = [key for name in choice.names if (key := f"{name}_level") in result]
        reached = tabled(result, reached_of(result), frame) == 1
        for axis in (AGE, LEVEL):
            reached = _closed(reached, frame[axis], axis)
        layers.append(
            Layer(
                choice=choice,
                policy=number,
                values=np.broadcast_to(read(result, choice, frame), shape),
                reached=np.broadcast_to(reached, shape),
                exact=np.hstack([np.inf, *(result[key].values.ravel() for key in keys)]),
            )
        )
    return layers


def widened(cells: Table, along: Axis, axis: int, share: float) -> Table:
    """Those within a share of an axis from one that is set."""
    if cells.shape[axis] == 1:
        return cells
    so_far = np.insert(np.cumsum(cells, axis, dtype=np.int32), 0, 0, axis)
    first = along.cell_at(along.centres - share * along.span)
    last = along.cell_at(along.centres + share * along.span)
    return np.asarray(so_far.take(last + 1, axis) > so_far.take(first, axis))


def _closed(reached: Table, along: Axis, axis: int) -> Table:
    """Without the thin gaps that a grid leaves between the paths of a machine."""
    return reached | ~widened(~widened(reached, along, axis, _GAP / 2), along, axis, _GAP / 2)


def _jumps(result: xr.Dataset, choice: Choice, frame: Sequence[Axis]) -> Table:
    """Of the windows that hold an age, the one that began last counts."""
    ages = frame[AGE].centres[:, None]
    option = np.zeros((), np.int16)
    latest = np.zeros(())
    for number, name in enumerate(choice.names, start=1):
        for window in windows_of(result, name) if name in jumps_of(result) else []:
            start, end = (tabled(result, edge, frame) for edge in window)
            holds = (latest <= start) & (start <= ages) & (ages < end)
            option = np.where(holds, number, option)
            latest = np.where(holds, start, latest)
    return option


def _drifts(result: xr.Dataset, choice: Choice, frame: Sequence[Axis]) -> Table:
    option = np.zeros((), np.int16)
    for number, name in enumerate(choice.names, start=1):
        if name in drifts_of(result):
            option = np.where(frame[LEVEL].centres >= tabled(result, result[f"{name}_level"], frame), number, option)
    return option


def _control(result: xr.Dataset, choice: Choice, frame: Sequence[Axis]) -> Table:
    (name,) = choice.names
    if result.attrs.get("control") != name:
        return np.array(np.nan)
    values = tabled(result, result[name], frame)
    return np.where(np.isfinite(values), values, np.nan)
