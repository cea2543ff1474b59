"""What lies ahead of parts in service, given that no inspection so far has found anything.

With r the detection, G the delay's survival function, and m(x) the inspections done since the age x, the chance
that a part is unfailed and unfound at the age t is U(t) = P(X > t) + E[(1 - r)^m(X) G(t - X); X ≤ t]. A part that
was last known to work at s fails by t with the chance 1 - U(t) / U(s).
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.models.inspection import Inspection
from overhaul.policies.models.inspection.phases import Panels, lasts
from overhaul.policies.renewal.quadrature import Quadrature

JOBS = ("inspection", "pm", "none")
_ROUNDING = 1e-12  # an age that is a visit's but for rounding has reached it


class Outlook(NamedTuple):
    """By part.

    Attributes:
        job: The next planned job, as its place in `JOBS`.
        due_in: The time until it is due: 0 is now, and `inf` never.
        failure_chance: The chance of a failure before then. A hidden one may have happened already.
    """

    job: Array
    due_in: Array
    failure_chance: Array


def outlook(model: Inspection, policy: Mapping[str, Array], ages: Array) -> Outlook:
    """A kernel, for parts of these `ages` that have had each inspection that was due before now."""
    never = policy["interval"] == np.inf
    count = policy["inspections"]
    interval = jnp.where(never, 1.0, policy["interval"])
    panels = Panels(model, None, Quadrature(splits=2))

    def of_part(age: Array) -> Outlook:
        done = jnp.clip(jnp.ceil(age / interval * (1 - _ROUNDING)) - 1, 0, count)
        due = jnp.maximum((done + 1) * interval, age)
        known = done * interval if model.hidden else age
        then, now = lax.map(lambda time: _unfailed(model, panels, interval, done, time), jnp.stack([due, known]))
        # A part that the laws do not let become so old is taken to be at its end.
        chance = jnp.where(now > 1e-280, jnp.clip(1 - then / now, 0, 1), 1.0)
        job = jnp.where(done < count, JOBS.index("inspection"), JOBS.index("pm"))
        is_later = due > age * (1 + _ROUNDING)
        return Outlook(job=job, due_in=jnp.where(is_later, due - age, 0.0), failure_chance=chance)

    planned = lax.map(of_part, jnp.where(never, 0.0, ages))
    return Outlook(
        job=jnp.where(never, JOBS.index("none"), planned.job),
        due_in=jnp.where(never, np.inf, planned.due_in),
        failure_chance=jnp.where(never, 1.0, planned.failure_chance),
    )


def _unfailed(model: Inspection, panels: Panels, interval: Array, done: Array, age: Array) -> Array:
    """U(age) after `done` inspections, summed backwards over the intervals in which the defect may have come."""
    interval = interval * (1 + model.lateness)
    age = age * (1 + model.lateness)
    latest = jnp.floor(age / interval)
    phases = panels.phases(interval, age / interval - latest)

    def unfound(number: Array) -> Array:
        return jnp.power(1 - model.inspection.detection, jnp.maximum(done - number, 0))

    def unfailed(number: Array, phase: Array) -> Array:
        return lasts(model.warning, age - (number + 1 - phase) * interval)

    def add(state: tuple[Array, Array]) -> tuple[Array, Array]:
        number, total = state
        chances = phases.chances(model.defect, interval, number)
        return number - 1, total + unfound(number) * jnp.sum(chances * unfailed(number, phases.nodes))

    def matters(state: tuple[Array, Array]) -> Array:
        number, total = state
        most_to_add = unfound(number) * unfailed(number, jnp.zeros(()))
        return (number >= 0) & (most_to_add > 1e-12 * total + 1e-290)

    total: Array = lax.while_loop(matters, add, (latest, lasts(model.defect, (latest + 1) * interval)))[1]
    return total
