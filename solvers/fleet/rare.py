"""Events that are too rare for the runs to meet, counted by their hazards.

Over a run, an event's count has the same mean as its cumulative hazard ΔH. So where such an event did come, its job is
taken back; and in every run, the job that it would have led to is entered with the weight ΔH, at an age that is drawn
in proportion to the hazard. The run itself goes on as it was drawn, so no mean changes, and only its variance falls.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.stacking import each
from overhaul.control.laws import Law
from overhaul.solvers.simulation.process import NONE, Process, State, Step
from overhaul.solvers.simulation.trajectory import LevelTrajectory, Trajectory

_APART = np.uint64(0xD1B54A32D192ED03)  # takes a stream far from the draws of its own run


def may_be_rare(player: Trajectory) -> list[bool]:
    """By occurrence, whether it is an event that comes by a law. With a level or a control, none is counted so."""
    outline = player.keys.outline
    is_plain = not isinstance(player, LevelTrajectory)
    by_law = {trigger.name for trigger in outline.triggers if trigger.kind == "hazard"}
    return [is_plain and name in by_law for name in outline.occurrences]


def in_place_of(model: Dynamics, player: Trajectory, start: State, made: Step, rare: Array) -> tuple[Step, Array]:
    """Jumps and their weights, along a new axis: one for each row of events, and the one that was `made`.

    `rare` is by occurrence.
    """
    outline = player.keys.outline
    process = Process(model, player.keys, player.windows, start._replace(stream=start.stream ^ _APART))
    events = outline.events_of(process.modes)
    laws = [e.law if e and isinstance(e.law, Law) and not e.law.corners() else None for e in events]
    share = process.draw()

    def rise(law: Law) -> Array:
        return law.cumulative_hazard(made.stop.age) - law.cumulative_hazard(start.age)

    def by_row(values: Any) -> Array:
        return process.own(jnp.asarray(values).reshape(-1, len(process.modes)), 1)

    def jump(row: Array, age: Array) -> Step:
        stop = start._replace(age=age, time=start.time + (age - start.age) / process.speed)
        own = Process(model, player.keys, player.windows, start._replace(stream=process.stream))
        return own.jump(stop, row, called=jnp.zeros((), int))

    places = by_row(outline.by_event(lambda event: outline.occurrences.index(event.name), 0))
    counted = rare[places] & by_row([law is not None for law in laws])
    hazards = jnp.where(counted, by_row(each(rise, laws)) / process.speed, 0.0)
    ages = by_row(each(lambda law: law.age_at(law.cumulative_hazard(start.age) + share * rise(law)), laws))
    ages = jnp.clip(jnp.nan_to_num(ages), start.age, made.stop.age)
    expected = jax.vmap(jump)(jnp.arange(len(ages)), ages)
    came = (made.row != NONE) & counted[made.row]
    return jax.tree.map(jnp.append, expected, made), jnp.append(hazards, -1.0 * came)
