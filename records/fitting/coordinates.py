"""From a point of a search to a law's keys and coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from overhaul.records.fitting.families import FAMILIES, Family, Keys


@dataclass(frozen=True)
class Coordinates:
    """A search moves in those of (a, b, γ) that are free. The covariates' effect is s = γ · (z - centre) / spread.

    Attributes:
        law: The name of the family, whose docstring explains a, b and `unit`.
        held: The keys and the coefficients that are not fitted.
        effect: Whether exp(s) multiplies the "hazard" or the "time".
        reference: The values of those covariates for which the keys are given at another value than 0.
    """

    law: str
    unit: float
    held: dict[str, float] = field(default_factory=dict)
    effect: str = "hazard"
    covariates: Sequence[str] = ()
    centre: Sequence[float] = ()
    spread: Sequence[float] = ()
    reference: dict[str, float] = field(default_factory=dict)

    @property
    def family(self) -> type[Family]:
        return FAMILIES[self.law]

    @cached_property
    def held_keys(self) -> dict[str, float]:
        """The law's own keys that are held. One such as `mean` stands for the scale."""
        return {key: value for key, value in self.held.items() if key not in self.covariates}

    @cached_property
    def fitted(self) -> dict[str, int]:
        """The keys and coefficients that are fitted, each with its place in (a, b, γ)."""
        held = {"scale" if key in self.family.implied else key for key in self.held}
        keys = {key: place for place, key in enumerate(self.family.names) if key not in held}
        return keys | {name: place for place, name in enumerate(self.covariates, 2) if name not in self.held}

    @property
    def free(self) -> list[int]:
        return list(self.fitted.values())

    @property
    def can_move(self) -> bool:
        """Whether the held keys mean the same at any covariates."""
        unchanged = {"shape", "sigma"} & set(self.family.names[1:]) if self.law != "normal" else set()
        return self.held_keys.keys() <= unchanged

    @property
    def can_centre(self) -> bool:
        """Whether any covariates may serve as 0: the law there is of the same family, with the same held keys."""
        return self.can_move and (self.effect == "time" or self.family.proportional)

    def full(self, point: Any) -> list[Any]:
        """(a, b, γ) at a point."""
        given = dict(zip(self.fitted.values(), point, strict=True))
        if len(self.family.names) > 1 and 1 not in given:
            sharpness = self.family.names[1]
            given[1] = self.family.b_at(self.held_keys.get(sharpness) or 1 / self.held_keys["rate"], self.unit)
        held = [
            0.0,
            0.0,
            *(self.held.get(name, 0.0) * size for name, size in zip(self.covariates, self.spread, strict=True)),
        ]
        return [given.get(place, value) for place, value in enumerate(held)]

    def keys(self, a: Any, b: Any, shift: Any = 0.0) -> Keys:
        """The keys of a machine whose covariates have the effect s = `shift`. It must be 0 unless `can_centre`."""
        timed = self.effect == "time"
        keys = self.family.keys(a if timed else a + shift, b, self.unit * np.exp(shift) if timed else self.unit)
        for key, value in self.held_keys.items():
            implied = self.family.implied.get(key)
            keys |= {"scale": implied(value, keys.get("shape"))} if implied else {key: value}
        return keys

    def table(self, point: Any) -> tuple[Keys, Keys]:
        """The law's keys at the reference, and its coefficients, at a point or at a column of points each."""
        a, b, *steps = self.full(point)
        coefficients = [step / size for step, size in zip(steps, self.spread, strict=True)]
        with np.errstate(all="ignore"):
            return self.keys(a, b, self.shift(point)), dict(zip(self.covariates, coefficients, strict=True))

    def shift(self, point: Any) -> Any:
        """The effect s of the reference."""
        terms = zip(self.full(point)[2:], self.covariates, self.centre, self.spread, strict=True)
        return sum(step / size * (self.reference.get(name, 0.0) - centre) for step, name, centre, size in terms)

    def estimates(self, point: Any) -> Keys:
        """The values of what is fitted."""
        keys, coefficients = self.table(point)
        return {name: value for name, value in (keys | coefficients).items() if name in self.fitted}

    def allows(self, point: Any) -> bool:
        """Whether a model file could hold the law at `point`, and its formulas are accurate there."""
        a, b, *_ = self.full(point)
        least, most = self.family.sharpness
        with np.errstate(all="ignore"):
            return in_range(self.keys(a, b)) and bool(least <= np.exp(b) <= most)


def in_range(keys: Keys) -> bool:
    """Whether a model file could hold these keys of a law."""
    spans = {"mu": (-230, 230), "mean": (-1e100, 1e100), "location": (0, 1e100)}
    ranges = (spans.get(key, (1e-100, 1e100)) for key in keys)
    return all(low <= value <= high for value, (low, high) in zip(keys.values(), ranges, strict=True))
