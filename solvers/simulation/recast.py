"""A policy that is played on a model with the calendar as its level."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array

from overhaul.control.language.calendars import InBlocks, ToHorizon
from overhaul.control.language.dynamics import Dynamics, Recast
from overhaul.policies.layout import total_name
from overhaul.solvers.runtime.method import Arrays, Found, Layout, Player, Variable
from overhaul.solvers.simulation.trajectory import Trajectory


class Recasting(Player):
    heavy: ClassVar[bool] = True

    player: Trajectory

    def recast(self, model: Dynamics) -> Recast:
        raise NotImplementedError

    def play(self, model: Dynamics, key: Array) -> tuple[Array, Array]:
        return self.player.play(self.recast(model), key)

    def stretches(self, model: Dynamics, key: Array, ends: Array) -> Array | None:
        return self.player.stretches(self.recast(model), key, ends)

    def patient(self) -> Self:
        return self.model_copy(update={"player": self.player.patient()})

    def explain(self, model: Dynamics, shown: Arrays) -> None:
        self.player.explain(self.recast(model), shown)

    def show(self, model: Dynamics, key: Array) -> Found:
        return self.player.show(self.recast(model), key)

    def layout(self, model: Dynamics) -> Layout:
        """The calendar is no history of its own."""
        variables, coords, _ = self.player.layout(model)
        return Layout({name: own for name, own in variables.items() if name != "history_level"}, coords, {})


class UpToHorizon(Recasting):
    horizon: float

    def recast(self, model: Dynamics) -> Recast:
        return ToHorizon.of(model, self.horizon)

    def show(self, model: Dynamics, key: Array) -> Found:
        shown = super().show(model, key)
        is_open = shown["history_time"][:, :1] < self.horizon
        history: Any = {
            "history_time": jnp.minimum(shown["history_time"], self.horizon),
            "history_job": shown["history_job"] & is_open,
        }
        return {**shown, **history}

    def layout(self, model: Dynamics) -> Layout:
        variables, coords, attrs = super().layout(model)
        return Layout({**variables, "objective": Variable(total_name(model))}, coords, attrs)


class OnCalendar(Recasting):
    job: str
    period: float
    jobs_take_time: bool

    def recast(self, model: Dynamics) -> Recast:
        return InBlocks.of(model, self.job, self.period, self.jobs_take_time)
