"""Policies for dynamics with a level.

A jump has windows of age at each level of a table, and each drift but the first has the level from which it is
taken, at each age of a table. Between a table's points the nearest holds. A policy that is written with plain numbers
has tables of one point.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.errors import InputError
from overhaul.control.language.outline import CALLS, RESPONSES
from overhaul.control.language.paces import Pace
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import Actions, actions_at, first_age, windows_of
from overhaul.policies.written import Reader

_UNSEEN = 1e-5  # the share of the visits in which thresholds may differ from the action map that they sum up


def nearest(points: Array, at: Array) -> Array:
    """The number of a table's nearest point."""
    middles = (points[1:] + points[:-1]) / 2
    # Counting is vectorised, and for one number several times as fast as bisection.
    return jnp.searchsorted(middles, at, side="right") if jnp.ndim(at) else jnp.sum(middles <= at, dtype="int32")


class LevelPolicy(NamedTuple):
    """A checked policy."""

    windows: Any  # by decision, window, edge, count, mode and level
    levels: Any
    floors: Any  # by decision, count and mode: the level from which the jump is taken at every age
    switches: Any  # by drift after the first, count, mode and age
    ages: Any
    steps: Any  # the distinct finite floors, at which the value may have a step
    marks: Any  # those, and the switches if they are plain numbers
    breaks: Any  # the levels at which the windows change, between -inf and inf

    @property
    def edges(self) -> Array:
        """By count, the ages of the windows if they are plain numbers."""
        by_count = jnp.moveaxis(self.windows, 3, 0).reshape(self.windows.shape[3], -1)
        return by_count if len(self.levels) == 1 else by_count[:, :0]

    @property
    def is_ageless(self) -> bool:
        """Whether it does the same at every age."""
        return bool(np.isin(self.windows, [0, np.inf]).all() and (self.switches == self.switches[..., :1]).all())

    def windows_at(self, level: Array) -> Array:
        """The windows of age at one level."""
        always = jnp.array([0.0, jnp.inf])[:, None, None]
        windows = jnp.take(self.windows, nearest(self.levels, level), axis=-1, mode="clip")
        return jnp.where((level >= self.floors)[:, None, None], always, windows)

    def actions(
        self, keys: Keys, opens: Sequence[Array], paces: Sequence[Pace], ages: Array, levels: Array
    ) -> tuple[Array, Array, Array]:
        """The responses, calls and paces on a grid. The node nearest to a switch holds the level, if it can."""

        def at_level(level: Array) -> Actions:
            return actions_at(
                keys.outline, keys.decisions, [each[..., 0] for each in opens], self.windows_at(level), ages
            )

        responses, calls = jax.vmap(at_level, out_axes=-1)(levels)
        paced = jnp.zeros(calls[:, 0].shape, jnp.int8)
        for number, by_age in enumerate(self.switches):
            switch = jnp.take_along_axis(by_age, nearest(self.ages, ages)[:, None], axis=-1)[..., None]
            holds = (
                (nearest(levels, switch) == jnp.arange(len(levels))) & jnp.isfinite(switch) & paces[2 * number + 1].open
            )
            paced = jnp.where(holds, 2 * number + 1, jnp.where(levels >= switch, 2 * number + 2, paced)).astype(
                jnp.int8
            )
        return responses, calls, paced[:, None]


def read(keys: Keys, policy: Mapping[str, Any]) -> LevelPolicy:
    """The policy of a `[policy]` table or a result."""
    assert keys.outline.level is not None
    drifts, reader = [f"{name}_level" for name in keys.outline.level.drifts[1:]], Reader(keys)
    floors = [f"{name}_level" for name in keys.decisions]
    tables = [keys.level_name, *["age"] * bool(drifts)]
    reader.refuse_unknown(policy, [*reader.age_keys, *drifts, *floors, *tables])
    for key in drifts:
        if key not in policy:
            raise InputError(key, f"is missing; give the {keys.level_name} at which the drift changes")
    levels, ages = (_points(key, policy.get(key, [0.0])) for key in (keys.level_name, "age"))
    by_age = {key: value for key, value in policy.items() if key not in (*drifts, *floors, *tables)}
    windows = np.stack([reader.windows(each) for each in _at_points(by_age, len(levels), keys)], axis=-1)
    switches = [
        np.stack([reader.levels(key, each[key]) for each in _at_points({key: policy[key]}, len(ages), keys)], axis=-1)
        for key in drifts
    ]
    shape = (keys.outline.counts, len(keys.outline.modes))
    switched = np.reshape(switches, (len(drifts), *shape, len(ages)))
    floored = np.reshape([reader.levels(key, policy.get(key, np.inf)) for key in floors], (len(floors), *shape))
    steps = np.unique(floored[np.isfinite(floored)])
    plain = np.unique(switched[np.isfinite(switched)]) if len(ages) == 1 else np.zeros(0)
    changes = (windows[..., 1:] != windows[..., :-1]).any(axis=tuple(range(windows.ndim - 1)))
    breaks = np.sort(np.hstack([-np.inf, steps, np.where(changes, (levels[1:] + levels[:-1]) / 2, np.inf), np.inf]))
    return LevelPolicy(windows, levels, floored, switched, ages, steps, np.concatenate([steps, plain]), breaks)


def _points(key: str, given: Any) -> Any:
    try:
        points = np.array(given, float, ndmin=1)
    except (TypeError, ValueError):
        points = np.array([np.nan])
    if points.ndim > 1 or not points.size or not np.isfinite(points).all() or (np.diff(points) < 0).any():
        raise InputError(key, "must be a rising list of numbers: the points of the policy's table")
    return points


def _at_points(table: Mapping[str, Any], points: int, keys: Keys) -> list[dict[str, Any]]:
    """A table at each point. A key whose value runs over all dimensions and the points varies, and others do not."""

    def split(key: str, given: Any) -> list[Any]:
        depth = len(keys.dims) + 1 + 2 * key.endswith("_ages")
        if points == 1 or isinstance(given, Mapping) or (values := np.array(given, object)).ndim < depth:
            return [given] * points
        if values.shape[-1] != points:
            raise InputError(key, f"has {values.shape[-1]} values in its last dimension, for {points} points")
        return list(np.moveaxis(values, -1, 0).tolist())

    columns = {key: split(key, given) for key, given in table.items()}
    return [{key: column[point] for key, column in columns.items()} for point in range(points)]


def read_off(
    keys: Keys,
    opens: Sequence[Array],
    actions: Sequence[Array],
    grid: Any,
    visits: Array,
    nodes: Any,
    shown_ages: Array,
) -> dict[str, Array]:
    """The keys of an action map: ages at the levels numbered `nodes`, and levels at `shown_ages`."""
    ages, levels = grid
    jumps = actions[RESPONSES][..., nodes], _as_far_as_run(keys, actions[CALLS][..., nodes])
    taken = jnp.moveaxis(keys.taken(jumps), -1, -2)
    firsts, nodes_by_count = first_age(taken, ages[:, None, None]), ages[:, None, None]
    simple = jnp.stack([firsts, jnp.full_like(firsts, jnp.inf)], axis=1)[:, None]

    def from_thresholds(windows: Array) -> Actions:
        return actions_at(keys.outline, keys.decisions, [each[..., 0] for each in opens], windows, ages)

    again = jax.vmap(from_thresholds, -1, -1)(simple)
    differs = (again[RESPONSES] != jumps[RESPONSES]).any(axis=1) | (again[CALLS] != jumps[CALLS])[:, 0]
    by_ages = jnp.sum(visits[..., nodes], where=differs) <= _UNSEEN * visits.sum()
    windows, found = windows_of(taken, nodes_by_count, keys.most_windows), {}
    for number, name in enumerate(keys.decisions):
        unused = by_ages | jnp.isinf(windows[number][:, :1]).all(axis=(2, 3, 4), keepdims=True)
        found[f"{name}_age"] = keys.shaped(firsts[number])
        found[f"{name}_ages"] = keys.shaped(jnp.where(unused, jnp.nan, windows[number]), 2)
        if name in keys.responses:
            always = (taken[number].all(axis=(-1, -2)) | ~keys.offered(name)).all(axis=1)
            found[f"{name}_after"] = jnp.argmax(jnp.append(always, True))
        if name in keys.at_once:
            found[f"{name}_level"] = keys.shaped(first_age(firsts[number] == 0, levels[nodes]))
    switches, by_levels = _switches(keys, actions[-1][:, 0], grid, visits, shown_ages)
    return {**found, **switches, "is_threshold": by_ages & by_levels}


def _as_far_as_run(keys: Keys, calls: Array) -> Array:
    """Where the machine cannot get past its first instant job, that job stands for all later ages."""
    if not keys.at_once:
        return calls
    first = jnp.argmax(calls > 0, axis=-2, keepdims=True)
    return jnp.where(jnp.arange(calls.shape[-2])[:, None] >= first, jnp.take_along_axis(calls, first, -2), calls)


def _switches(keys: Keys, paces: Array, grid: Any, visits: Array, shown_ages: Array) -> tuple[dict[str, Array], Array]:
    """The level from which each drift is taken, by shown age; and whether these say all."""
    assert keys.outline.level is not None
    (ages, levels), found, differs = grid, {}, jnp.zeros(paces.shape, bool)
    for number, name in enumerate(keys.outline.level.drifts[1:]):
        passed = paces > 2 * number
        switch = jnp.append(levels, jnp.inf)[_best_split(passed, visits)]
        differs |= passed != (levels >= switch[..., None])
        cell = jax.vmap(lambda nodes: jnp.searchsorted(nodes, shown_ages + shown_ages[1] / 4, side="right") - 1)(ages)
        found[f"{name}_level"] = keys.shaped(jnp.take_along_axis(switch, cell[:, None], axis=-1))
    return found, jnp.sum(visits, where=differs) <= _UNSEEN * visits.sum()


def _best_split(passed: Array, visits: Array) -> Array:
    """The node from which on `passed` holds, with the fewest visits and then the fewest nodes against that.

    The first node that has passed is no guide: near the cut end of a range, the machine may give up.
    """
    weight = visits / (visits.sum(axis=-1, keepdims=True) + 1e-300) + 1e-9
    against = jnp.cumsum(jnp.where(passed, weight, -weight), axis=-1)
    return jnp.argmin(jnp.concatenate([jnp.zeros_like(against[..., :1]), against], axis=-1), axis=-1)
