"""Policies for a machine that goes out of control, and their long-run profit."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import Age, Flag, Scalar
from overhaul.control.keys.spec import Spec
from overhaul.control.models.quality_shift import QualityShift
from overhaul.policies.models.quality_shift import run
from overhaul.policies.models.quality_shift.life import Life, Spell
from overhaul.policies.renewal.evaluator import Cycle, Evaluator, Policy, survival
from overhaul.policies.renewal.keys import LISTED, Key, Options, checked_bounds, checked_policy
from overhaul.policies.renewal.task import Task, padded, rounded_size
from overhaul.policies.variable import Variable

MOST_WINDOWS = 64
_SHOWN = 48  # ages along each side of the figure's landscape


class FamilyOptions(Options):
    """Which policies `solve` searches: a `family`, and perhaps only `integer` ages."""

    family: Literal["two-ages", "active", "passive", "feedback"] = "two-ages"
    integer: Flag = False

    def check(self) -> None:
        if self.family == "feedback" and (self.integer or self.bounds):
            key = "integer" if self.integer else "bounds"
            raise InputError(key, 'is not for family = "feedback"; remove it, or choose another family')


class TwoAges(Evaluator):
    """MM from the age `minimal_from` on, and PM at `pm_age`."""

    model: QualityShift
    keys: ClassVar = {
        "minimal_from": Key("age from which a shift gets minimal maintenance", zero=True, points=82),
        "pm_age": Key("age at which a machine in control gets PM", points=82),
    }
    components = ("revenue in control", "revenue out of control", "corrective", "pm", "minimal")
    options = FamilyOptions
    play = staticmethod(run.play)

    @classmethod
    def to_search(cls, model: Any, options: FamilyOptions) -> Task:
        keys = {name: key._replace(whole=options.integer) for name, key in cls.keys.items()}
        minimal, pm = checked_bounds(keys, options.bounds).values()
        if options.family == "active":
            if minimal[0] > 0:
                raise InputError("bounds.minimal_from", 'leaves out 0, which family = "active" needs; remove it')
            minimal = (0.0, 0.0)
        pm = (max(pm[0], minimal[0]), min(pm[1], minimal[1]) if options.family == "passive" else pm[1])
        if pm[0] > pm[1] or pm[1] == 0:
            raise InputError(
                "bounds.minimal_from", "leaves no policy of this family within bounds.pm_age; widen either"
            )
        if options.family == "passive":
            minimal = (math.inf, math.inf)
        whole = tuple(keys) if options.integer else ()
        return Task(evaluator=cls, values={"minimal_from": minimal, "pm_age": pm}, whole=whole)

    @classmethod
    def to_price(cls, model: Any, policy: Mapping[str, Any]) -> Task:
        if "minimal_ages" not in policy:
            return super().to_price(model, policy)
        if "minimal_from" in policy:
            raise InputError("minimal_ages", "cannot be given together with minimal_from; keep one of them")
        ages = checked_policy(cls.keys, {name: value for name, value in policy.items() if name != "minimal_ages"})
        windows = _Windows(minimal_ages=policy["minimal_ages"]).merged()
        size = rounded_size(len(windows) + 1, 4)
        values = {"minimal_ages": padded(windows, size, (2,)), "pm_age": ages["pm_age"]}
        return Task(evaluator=Windows, values=values, size=size)

    @classmethod
    def variables(cls) -> dict[str, Variable]:
        return {
            **super().variables(),
            "pm_probability": Variable("chance that a cycle ends in a PM"),
            "minimal_count": Variable("mean number of minimal maintenances in a cycle"),
            "landscape_age": Variable("age", ("row",), detail=True),
            "landscape": Variable("profit by minimal_from (row) and pm_age (column)", ("row", "column"), detail=True),
        }

    def prepare(self) -> None:
        self.life = Life(self.model, self.quadrature, 0.0)

    def never(self) -> Scalar:
        return self.life.edges[-1]

    def landmarks(self, name: str) -> Array:
        return self.life.edges[1:]

    def cycle(self, policy: Policy) -> Cycle:
        return self._two_ages(policy["minimal_from"], policy["pm_age"])

    def _two_ages(self, minimal_from: Array, pm_age: Array) -> Cycle:
        # Either branch depends on one age alone, which a scan of both exploits.
        early = self.life.alone(minimal_from)
        late = self.life.alone(pm_age)
        spell: Spell = jax.tree.map(lambda a, b: jnp.where(minimal_from < pm_age, a, b), early, late)
        time, minimals, risk = self.life.maintained(minimal_from, pm_age)
        working = spell.kept + spell.shifted
        return self._totalled(
            time_in=spell.time_in + working * time,
            time_out=spell.time_out,
            failures=spell.failed - working * jnp.expm1(-risk),
            pms=working * jnp.exp(-risk),
            minimals=spell.shifted + working * minimals,
        )

    def _totalled(self, time_in: Scalar, time_out: Scalar, failures: Scalar, pms: Scalar, minimals: Scalar) -> Cycle:
        model = self.model
        jobs = [(model.corrective, failures), (model.pm, pms), (model.minimal, minimals)]
        revenues = [model.in_control.revenue_rate * time_in, model.out_of_control.revenue_rate * time_out]
        length = time_in + time_out + sum(job.time() * count for job, count in jobs)
        amounts = [*revenues, *(-job.outlay() * count for job, count in jobs)]
        return Cycle(amounts, length, {"pm_probability": pms, "minimal_count": minimals})

    def idle(self, policy: Policy) -> dict[str, Array]:
        return {"minimal_from": policy["minimal_from"] > policy["pm_age"]}

    def describe(self, policy: Policy) -> dict[str, Scalar]:
        return {"minimal_from": jnp.minimum(policy["minimal_from"], policy["pm_age"]), **self._landscape(policy)}

    def _landscape(self, policy: Policy) -> dict[str, Scalar]:
        def profit(minimal_from: Array, pm_age: Array) -> Array:
            amounts, length, _ = self._two_ages(minimal_from, pm_age)
            return jnp.where((minimal_from <= pm_age) & (pm_age > 0), sum(amounts) / length, jnp.nan)

        old = self.model.in_control.lifetime.age_at(3.0)
        pm_age = policy["pm_age"]
        shows_pm = pm_age < 3 * old
        oldest = jnp.where(shows_pm, jnp.clip(old, 1.2 * pm_age, 3 * pm_age), old)
        ages = jnp.linspace(0, oldest, _SHOWN)
        return {"landscape_age": ages, "landscape": jax.vmap(jax.vmap(profit, (None, 0)), (0, None))(ages, ages)}


class _Windows(Spec):
    minimal_ages: Annotated[tuple[Annotated[tuple[Age, ...], LISTED], ...], LISTED]

    def check(self) -> None:
        if len(self.minimal_ages) > MOST_WINDOWS:
            raise InputError("minimal_ages", f"is past the limit of {MOST_WINDOWS} windows; join some")
        for window in self.minimal_ages:
            if len(window) != 2 or window[0] > window[1]:
                raise InputError("minimal_ages", f"must hold pairs [from, to] with from ≤ to, not {list(window)}")

    def merged(self) -> list[list[float]]:
        """In order, with those that overlap joined and the empty ones dropped."""
        windows: list[list[float]] = []
        for start, end in sorted(self.minimal_ages):
            if windows and start <= windows[-1][1]:
                windows[-1][1] = max(windows[-1][1], end)
            elif start < end:
                windows.append([start, end])
        return windows


class Windows(TwoAges):
    """MM in any windows of age, and PM at `pm_age` for a machine in control."""

    @classmethod
    def policy_variables(cls) -> dict[str, Variable]:
        windows = Variable("ages at which a shift gets minimal maintenance", ("window", "end"), ragged=True)
        return {"minimal_ages": windows, "pm_age": super().policy_variables()["pm_age"]}

    def cycle(self, policy: Policy) -> Cycle:
        pm_age = policy["pm_age"]
        windows = jnp.nan_to_num(policy["minimal_ages"], nan=self.never())
        firsts, ends = jnp.minimum(windows, pm_age).T

        def cross(working: Array, window: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            start, first, end = window
            life = Life(self.model, self.quadrature, start)
            spell = life.alone(first)
            time, minimals, risk = life.maintained(first, end)
            mended = jnp.where(first < pm_age, spell.shifted, 0.0)
            kept = spell.kept + mended
            totals = [spell.time_in + kept * time, spell.time_out, mended + kept * minimals, spell.shifted - mended]
            return working * kept * jnp.exp(-risk), jnp.where(working > 0, working * jnp.stack(totals), 0.0)

        pms, totals = lax.scan(cross, jnp.ones(()), (jnp.pad(ends[:-1], (1, 0)), firsts, ends))
        time_in, time_out, minimals, shifted = totals.sum(axis=0)
        reprieve = jnp.min(jnp.where(windows[:, 1] > pm_age, jnp.maximum(windows[:, 0], pm_age), jnp.inf))
        time, lasts = self._runs_on(pm_age, reprieve)
        pms += shifted * lasts
        return self._totalled(
            time_in=time_in,
            time_out=time_out + shifted * time,
            failures=1 - pms,
            pms=pms,
            minimals=minimals + shifted * lasts,
        )

    def _runs_on(self, start: Array, end: Array) -> tuple[Array, Array]:
        """For a machine out of control: the mean time that it works between two ages, and its chance to last."""
        law = self.model.out_of_control.lifetime
        mesh = self.quadrature.mesh(self.quadrature.quantiles(law, start))
        time = jnp.minimum(end - start, mesh.edges[-1])
        return mesh.integral(survival(law, start + mesh.ages, start))(time), survival(law, start + time, start)

    def describe(self, policy: Policy) -> dict[str, Scalar]:
        return self._landscape(policy)
