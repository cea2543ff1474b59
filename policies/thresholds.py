"""Threshold policies as users write and read them: `<jump>_age` by count and mode, and `<jump>_after`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from overhaul.control.errors import InputError, suggestion
from overhaul.control.keys.numbers import Age, checked_at
from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import Outline, outline_of
from overhaul.policies.windows import Actions, actions_at, first_age, taken, windows_of

Floats = NDArray[np.float64]
MOST_WINDOWS = 4


@jax.tree_util.register_static
@dataclass(frozen=True)
class Keys:
    """A model's policy keys: the jumps that have them, and the dimensions over which they vary."""

    outline: Outline
    decisions: tuple[str, ...]
    count_name: str | None
    mode_name: str | None

    @classmethod
    def of(cls, model: Dynamics) -> "Keys":
        outline = outline_of(model)
        names = dict.fromkeys([*model.always_reported, *(outline.arcs[arc].name for arc in outline.optional)])
        counted = type(model).max_count is not Dynamics.max_count
        count_name, mode_name = model.count_name if counted else None, model.mode_name if outline.modes[1:] else None
        return cls(outline, tuple(names), count_name, mode_name)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.count_name, self.mode_name)))

    @property
    def responses(self) -> list[str]:
        """The decisions that are made when an event fires. In a model with a count, each has an `_after` key."""
        names = {arc.name for arc in self.outline.arcs if arc.event is not None and self.count_name}
        return [name for name in self.decisions if name in names]

    def shaped(self, values: Array, axis: int = 0) -> Array:
        """`values`, which have the count at `axis` and then the mode, without the axes that `dims` lacks."""
        absent = [axis + n for n, name in enumerate((self.count_name, self.mode_name)) if name is None]
        return jnp.squeeze(values, absent)

    def by_mode(self, name: str, by_arc: Mapping[int, Array], absent: Array) -> Array:
        """For each mode, on a new last axis: the entry of its arc of this name, preferring one that is optional."""
        arcs = sorted(by_arc, key=self.outline.optional.__contains__)
        found = {self.outline.arcs[n].source: by_arc[n] for n in arcs if self.outline.arcs[n].name == name}
        return jnp.stack([found.get(mode, absent) for mode in range(len(self.outline.modes))], axis=-1)

    def read_off(self, actions: Actions, ages: Array) -> dict[str, Array]:
        """The keys of an action map. Each `_age` is the first age at which its jump is taken."""
        outline, where = self.outline, list(taken(self.outline, actions).values())
        firsts = jnp.stack([first_age(is_taken, ages) for is_taken in where])
        simple = jnp.full((len(where), MOST_WINDOWS, 2, outline.counts), jnp.inf).at[:, 0, 0].set(firsts)
        again = actions_at(outline, simple[np.array(outline.optional, int), :1], ages)
        is_threshold = jnp.all(jnp.array([jnp.all(a == b) for a, b in zip(actions, again, strict=True)]))
        windows = lax.cond(is_threshold, lambda: simple, lambda: windows_of(jnp.stack(where), ages, MOST_WINDOWS))
        found = {"is_threshold": is_threshold}
        for name in self.decisions:
            spans = self.by_mode(name, dict(enumerate(windows)), jnp.full(simple.shape[1:], jnp.inf))
            found[f"{name}_age"] = self.shaped(self.by_mode(name, dict(enumerate(firsts)), simple[0, 0, 1]))
            found[f"{name}_windows"] = self.shaped(spans, 2)
            unused = is_threshold | jnp.isinf(spans[:, :1]).all(axis=(2, 3), keepdims=True)
            found[f"{name}_ages"] = self.shaped(jnp.where(unused, jnp.nan, spans), 2)
            if name in self.responses:
                always = jnp.array([where[n].all(axis=0) for n, arc in enumerate(outline.arcs) if arc.name == name])
                found[f"{name}_after"] = jnp.argmax(jnp.append(always.all(axis=0), True))
        return found

    def windows(self, policy: Mapping[str, Any]) -> Floats:
        """The windows of a `[policy]` table."""
        known = [f"{name}_{end}" for name in self.decisions for end in ("age", "ages")]
        self._refuse_unknown(policy, known)
        spans = {name: self._spans(name, policy) for name in self.decisions}
        return self._by_arc(spans, policy)

    def bounded(self, bounds: Mapping[str, Any]) -> tuple[Floats, Floats]:
        """The windows in which `bounds` require each jump, and those in which they allow it."""
        self._refuse_unknown(bounds, [f"{name}_age" for name in self.decisions])
        for key, pair in bounds.items():
            if np.shape(np.array(pair, object)) != (2,) or not _age(key, pair[0]) <= _age(key, pair[1]):
                raise InputError(key, "must be [low, high], with low at most high")
        lows, highs = ({key: pair[side] for key, pair in bounds.items()} for side in (0, 1))
        free = {name: self._spans(name, {f"{name}_age": lows.get(f"{name}_age", 0.0)}) for name in self.decisions}
        for name in self.responses:
            free[name][0, 0, : _count(f"{name}_after", lows.get(f"{name}_after", 0), self.outline.counts)] = np.inf
        return self.windows(highs), self._by_arc(free, {})

    def _refuse_unknown(self, table: Mapping[str, Any], known: list[str]) -> None:
        known = [*known, *(f"{name}_after" for name in self.responses)]
        for key in table:
            if key not in known:
                remedy = suggestion(key, known) if known else "this model leaves nothing to choose"
                raise InputError(key, f"is not a policy key; {remedy}")

    def _by_arc(self, spans: Mapping[str, Floats], policy: Mapping[str, Any]) -> Floats:
        outline = self.outline
        for name in spans.keys() - {arc.name for arc in outline.arcs}:
            if policy and np.isfinite(spans[name]).any():
                raise InputError(f"{name}_age", f"is finite, but the model has no {name}; add it, or drop this key")
        windows = np.full((len(outline.optional), max(map(len, spans.values()), default=1), 2, outline.counts), np.inf)
        for number, arc in enumerate(outline.arcs[n] for n in outline.optional):
            windows[number, : len(spans[arc.name])] = spans[arc.name][..., arc.source]
        return windows

    def _spans(self, name: str, policy: Mapping[str, Any]) -> Floats:
        """One jump's windows, by window, edge, count and mode."""
        age, ages, after = (f"{name}_{end}" for end in ("age", "ages", "after"))
        first = self._ages(age, policy.get(age, np.inf))
        spans = np.array([[first, np.full_like(first, np.inf)]])
        if len(listed := _listed(policy.get(ages, []))):
            if not all(len(_listed(window)) == 2 for window in listed):
                raise InputError(ages, "must be a list of windows, as in [[0, 6], [15, inf]]")
            spans = np.array([[self._ages(ages, edge) for edge in window] for window in listed])
            if (spans[:, 0] > spans[:, 1]).any():
                raise InputError(ages, "has a window that ends before it begins; write each as [from, to]")
            if age in policy and (first != spans[0, 0]).any():
                raise InputError(age, f"disagrees with {ages}; keep one of them")
        if after in policy:
            spans[0, :, _count(after, policy[after], self.outline.counts) :] = np.array([0, np.inf])[:, None, None]
        return spans

    def _ages(self, key: str, given: Any) -> Floats:
        """By count and mode, from a number, a list over `dims` whose last count repeats, or a table by mode."""
        counts, modes = self.outline.counts, [str(mode).lower() for mode in self.outline.modes]
        if isinstance(given, Mapping):
            table = {str(mode).lower(): ages for mode, ages in given.items()}
            for mode in table.keys() - set(modes):
                raise InputError(f"{key}.{mode}", f"is not a mode; {suggestion(mode, modes)}")
            return np.stack([self._ages(key, table.get(mode, np.inf))[:, n] for n, mode in enumerate(modes)], axis=1)
        rows = [[_age(key, age) for age in _listed(row)] for row in (_listed(given) if self.count_name else [given])]
        if not rows or any(len(row) not in (1, len(modes)) for row in rows):
            raise InputError(key, f"must be a number or a list of ages by {' and '.join(self.dims) or 'nothing'}")
        return np.array([np.broadcast_to(row, len(modes)) for row in rows])[
            np.minimum(np.arange(counts), len(rows) - 1)
        ]


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given]


def _age(key: str, given: Any) -> float:
    return checked_at(key, Age, given)


def _count(key: str, given: Any, counts: int) -> int:
    count = min(_age(key, given), counts)
    if count != int(count):
        raise InputError(key, f"must be a whole number, not {count:g}")
    return int(count)
