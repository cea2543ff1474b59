"""Makis (2008): the level is the belief that a process has shifted, and each normal sample updates it."""

import jax.numpy as jnp

import overhaul
from overhaul import At, Draw, Event, Jump, Mode, Normal, Outcome


class BayesianChart(overhaul.Dynamics):
    level_name, level_range = "belief", (0, 1)
    onset: float = 0.05  # the chance of a shift in one period. It moves the samples' mean from 10 to 11

    def modes(self, count):
        def shifted(level):
            return level + (1 - level) * self.onset

        def bayes(level, draw):
            return shifted(level) / (shifted(level) + (1 - shifted(level)) * jnp.exp(10.5 - draw))

        calm, off = (Draw(Normal(mean=mean, sigma=1), then=bayes) for mean in (10, 11))
        outcomes = [Outcome(lambda level: 1 - shifted(level), level=calm), Outcome(shifted, level=off, cost=40)]
        choices = [Jump("go", age_kept=1), Jump("search", cost=lambda level: 50 + 30 * level, level=0)]
        sample = Event("sample", At(1), [Jump("sample", cost=1, outcomes=outcomes)])
        return {"running": Mode([Event("decide", At(0), choices), sample])}


model = BayesianChart()

if __name__ == "__main__":
    overhaul.plot(overhaul.solve(model)).savefig("bayesian-chart.png")
