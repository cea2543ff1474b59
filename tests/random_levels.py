"""Random dynamics with a level: it drifts, is noisy, takes drawn shocks or is steered, and meets a limit."""

import math
from types import SimpleNamespace as Row

import jax.numpy as jnp
import numpy as np

import overhaul
from overhaul import Draw, Drift, Event, Every, Intervention, Job, Jump, Mode, RisesTo

RANGES = {
    "drift": (0.3, 2),
    "noise": (0.3, 1.5),
    "shock_rate": (0.3, 3),
    "shock": (0.3, 2),
    "limit": (5, 15),
    "failure_cost": (5, 30),
    "pm_cost": (0.5, 4),
    "pm_rate": (0.5, 5),
    "pm_time": (0.05, 0.5),
    "kept": (0.1, 0.7),
    "shape": (1.5, 4),
    "scale": (5, 20),
    "stress": (0.02, 0.2),
    "holding": (0.01, 0.2),
    "interval": (0.7, 2.5),
    "easing": (0.2, 1.5),
}


def maker(structure):
    """A function from a seed to a model. The models of one `structure` share their compilation."""
    rng = np.random.default_rng([structure, 7])
    chances = {"drifts": 0.6, "noisy": 0.3, "shocks": 0.5, "ages": 0.6, "stressed": 0.4, "inspected": 0.25}
    chances |= {"slow": 0.4, "timed": 0.4, "imperfect": 0.3, "steered": 0.25, "discounted": 0.5, "repairs": 0.4}
    has = Row(**{name: bool(rng.random() < chance) for name, chance in chances.items()})
    has.drifts |= not has.shocks

    class RandomWear(overhaul.Dynamics):
        level_range = (0, math.inf)
        numbers: tuple[float, ...]

        def modes(self, count):
            return {"up": _mode(has, Row(**dict(zip(RANGES, self.numbers, strict=True))))}

    def model(seed):
        sizing = np.random.default_rng([structure, seed])
        numbers = [float(np.exp(sizing.uniform(*np.log(span)))) for span in RANGES.values()]
        return RandomWear(numbers=numbers, discount=sizing.uniform(0.02, 0.2) if has.discounted else None)

    return model


def _mode(has, x):
    renew = Jump("renew", cost=x.failure_cost, level=0)
    events = [Event("worn", RisesTo(x.limit), [renew])]
    if has.shocks:
        hit = Jump("hit", age_kept=1, level=Draw(overhaul.Weibull(shape=1.5, scale=x.shock), add=True))
        events.append(Event("shock", overhaul.Exponential(rate=x.shock_rate), [hit]))
    if has.ages:
        life = overhaul.Weibull(shape=x.shape, scale=x.scale)
        law = (lambda level: life.hazard_times(jnp.exp(x.stress * level))) if has.stressed else life
        repair = Jump("repair", cost=0.3 * x.failure_cost, age_kept=x.kept)
        events.append(Event("failure", law, [renew, *[repair] * has.repairs]))
    job = Job(cost=x.pm_cost, mean_time=x.pm_time if has.timed else None, cost_rate=x.failure_cost)
    pm = Jump("pm", job, level=(lambda level: x.kept * level) if has.imperfect else 0)
    calls = [Intervention(pm, x.pm_rate if has.slow else math.inf)]
    if has.inspected:
        events, calls = [*events, Event("look", Every(x.interval), [Jump("leave", age_kept=1), pm])], []
    drift = x.drift if has.drifts else 0.0
    if has.drifts and has.steered:
        drift = [Drift("hard", drift), Drift("easy", drift / 2, cost_rate=x.easing)]
    return Mode(events, calls, lambda level: x.holding * level, drift=drift, noise=x.noise if has.noisy else 0.0)
