"""The `[solver]` table of dynamics."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import Number, Positive, number
from overhaul.control.keys.spec import Spec
from overhaul.policies.thresholds import Keys
from overhaul.solvers.fused.methods import MOST_STATES

_AT_ODDS = [
    ("targets", "horizon", "as they are for the long run"),
    ("targets", "rule", "as a rule is the cheapest of its kind"),
    ("bounds", "rule", "as a rule's search finds its own ranges"),
    ("scheme", "horizon", "which chooses its own grid"),
    ("scheme", "targets", "which need thresholds between the nodes"),
]
MOST_WITH_LEVEL = 3_000_000  # states of an upwind chain


class Options(Spec):
    """The `[solver]` table."""

    scheme: Literal["upwind"] | None = None
    step: Positive | None = None
    max_age: Positive | None = None
    tolerance: Annotated[float, number("from 1e-15 to 0.1", lambda x: 1e-15 <= x <= 0.1)] = 1e-6
    bounds: dict[str, Any] | None = None
    targets: dict[str, Positive] | None = None
    horizon: Positive | None = None
    rule: Annotated[tuple[str, ...], BeforeValidator(lambda keys: [keys] if isinstance(keys, str) else keys)] | None = (
        None
    )

    def check(self) -> None:
        for key, other, reason in _AT_ODDS:
            if getattr(self, key) and getattr(self, other):
                raise InputError(key, f"cannot be given with {other}, {reason}; remove one of the two")
        for key in ("step", "max_age"):
            if self.scheme and getattr(self, key) is None:
                raise InputError(key, 'is missing; scheme = "upwind" needs step and max_age')
            if not self.scheme and getattr(self, key) is not None:
                raise InputError(
                    key, 'is for a fixed grid; add scheme = "upwind", or drop it and let the solver choose'
                )


class LevelOptions(Options):
    """The same for a model with a level, whose upwind grid has the levels from `min_level` to `max_level` too."""

    tolerance: Annotated[float, number("from 1e-5 to 0.1", lambda x: 1e-5 <= x <= 0.1)] = 1e-4
    level_step: Positive | None = None
    min_level: Number | None = None
    max_level: Number | None = None

    def check(self) -> None:
        super().check()
        for key in ("level_step", "min_level", "max_level"):
            if (getattr(self, key) is None) == bool(self.scheme):
                raise InputError(key, 'goes with scheme = "upwind", which needs level_step, min_level and max_level')


def checked(keys: Keys, options: Mapping[str, Any]) -> Options:
    if keys.outline.level and keys.level_name in ("age", "value", "action", *keys.dims):
        raise InputError("", f"level_name is {keys.level_name!r}, which results need for another thing; rename it")
    return LevelOptions(**options) if keys.outline.level else Options(**options)


def upwind_grid(keys: Keys, options: Any) -> dict[str, Any]:
    """The fields of `Upwind`."""
    outline = keys.outline
    cells = round(options.max_age / options.step)
    if outline.clocks:
        raise InputError("scheme", f"has no nodes for the clock {outline.clocks[0]!r}; drop scheme, step and max_age")
    if cells < 2:
        raise InputError("step", f"leaves fewer than 3 nodes up to max_age = {options.max_age:g}; lower it")
    if outline.level is None:
        if (cells + 1) * outline.weight > MOST_STATES:
            limit = f"the limit is {MOST_STATES:,} states (nodes × counts × modes)"
            raise InputError("step", f"makes {float(cells + 1):.3g} nodes, and {limit}; raise step, or lower max_age")
        return {"step": options.step, "cells": cells}
    level_cells = round((options.max_level - options.min_level) / options.level_step)
    if level_cells < 2:
        raise InputError("level_step", "leaves fewer than 3 nodes in its range; lower it")
    # A draw has a weight on every node, and the weights of a job in which the level drifts count as ages.
    draws = sum(landing.level == "drawn" for landing in outline.landings)
    size = max(cells, level_cells // 10) * outline.weight * level_cells * (1 + draws * level_cells // 40)
    if size > MOST_WITH_LEVEL:
        problem = f"makes {float(size):.3g} states, and with a level the limit is {MOST_WITH_LEVEL:,}"
        raise InputError("level_step", f"{problem}; raise it or step, or narrow the ranges")
    by_level = {"min_level": options.min_level, "level_step": options.level_step, "level_cells": level_cells}
    return {"step": options.step, "cells": cells, **by_level}
