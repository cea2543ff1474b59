"""Threshold policies and bounds as users write them, read into windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from overhaul.control.errors import InputError, suggestion
from overhaul.control.keys.numbers import Age, checked_at, number
from overhaul.control.language.grammar import label_of
from overhaul.policies.thresholds import Keys

Floats = NDArray[np.float64]
_LEVEL = Annotated[float, number("a number (inf for never)", lambda x: x == x)]


@dataclass(frozen=True)
class Reader:
    """Reads the tables `[policy]` and `[solver] bounds` of a model that has these keys."""

    keys: Keys

    @property
    def age_keys(self) -> list[str]:
        return [f"{name}_{end}" for name in self.keys.decisions for end in ("age", "ages")]

    def levels(self, key: str, given: Any) -> Floats:
        """Levels by count and mode, which are written as ages are."""
        return self._ages(key, given, _LEVEL)

    def windows(self, policy: Mapping[str, Any]) -> Floats:
        """The windows of a `[policy]` table."""
        self.refuse_unknown(policy, self.age_keys)
        spans = {name: self._spans(name, policy) for name in self.keys.decisions}
        for name in spans.keys() - set(self.keys.outline.jobs):
            if np.isfinite(spans[name]).any():
                raise InputError(f"{name}_age", f"is finite, but the model has no {name}; add it, or drop this key")
        return self._stacked(spans)

    def bounded(self, bounds: Mapping[str, Any], by_level: Sequence[str] = ()) -> tuple[Floats, Floats]:
        """The windows in which `bounds` require each jump, and those in which they allow it.

        The keys `by_level` are only checked.
        """
        self.refuse_unknown(bounds, [*(f"{name}_age" for name in self.keys.decisions), *by_level])
        for key, pair in bounds.items():
            checked = partial(checked_at, key, _LEVEL if key in by_level else Age)
            if np.shape(np.array(pair, object)) != (2,) or not checked(pair[0]) <= checked(pair[1]):
                raise InputError(key, "must be [low, high], with low at most high")
        lows, highs = ({key: pair[side] for key, pair in bounds.items() if key not in by_level} for side in (0, 1))
        free = {name: self._spans(name, {f"{name}_age": lows.get(f"{name}_age", 0.0)}) for name in self.keys.decisions}
        for name in self.keys.responses:
            free[name][0, 0, : _count(f"{name}_after", lows.get(f"{name}_after", 0), self.keys.outline.counts)] = np.inf
        return self.windows(highs), self._stacked(free)

    def refuse_unknown(self, table: Mapping[str, Any], known: list[str]) -> None:
        known = [*known, *(f"{name}_after" for name in self.keys.responses)]
        for key in table:
            if key not in known:
                remedy = suggestion(key, known) if known else "this model leaves nothing to choose"
                raise InputError(key, f"is not a policy key; {remedy}")

    def _stacked(self, spans: Mapping[str, Floats]) -> Floats:
        shape = (max(map(len, spans.values()), default=1), 2, self.keys.outline.counts, len(self.keys.outline.modes))
        windows = np.full((len(spans), *shape), np.inf)
        for decision, own in enumerate(spans.values()):
            windows[decision, : len(own)] = own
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
            spans[0, :, _count(after, policy[after], self.keys.outline.counts) :] = np.array([0, np.inf])[:, None, None]
        return spans

    def _mode_number(self, key: str, mode: Any) -> int:
        """The place of a mode that is given by its name or its label. Case matters only if it tells two apart."""
        labels = [label_of(name) for name in self.keys.outline.modes]
        if label_of(mode) in labels:
            return labels.index(label_of(mode))
        folded = [label.lower() for label in labels]
        given = label_of(mode).lower()
        if given not in folded:
            raise InputError(f"{key}.{given}", f"is not a mode; {suggestion(given, folded)}")
        return folded.index(given)

    def _ages(self, key: str, given: Any, kind: Any = Age) -> Floats:
        """By count and mode, from a number, a list over `dims` whose last count repeats, or a table by mode."""
        counts = self.keys.outline.counts
        modes = self.keys.outline.modes
        if isinstance(given, Mapping):
            table = {self._mode_number(key, mode): ages for mode, ages in given.items()}
            return np.stack([self._ages(key, table.get(n, np.inf), kind)[:, n] for n in range(len(modes))], axis=1)
        rows = [
            [checked_at(key, kind, age) for age in _listed(row)]
            for row in (_listed(given) if self.keys.count_name else [given])
        ]
        if not rows or any(len(row) not in (1, len(modes)) for row in rows):
            raise InputError(key, f"must be a number or a list by {' and '.join(self.keys.dims) or 'nothing'}")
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
