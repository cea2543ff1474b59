"""A condition from 0 to 39, always seen, that worsens in random steps and raises the hazard."""

import jax.numpy as jnp

import overhaul
from overhaul import Event, Exponential, Intervention, Jump, Mode, Outcome

STEPS = {1: 0.6, 2: 0.3, 3: 0.1}  # and their chances


class ConditionStates(overhaul.Dynamics):
    count_name = "condition"
    lifetime: overhaul.Lifetime
    stress: float
    pm_cost: float
    failure_cost: float

    @property
    def max_count(self):
        return 39

    def modes(self, count):
        steps = [Outcome(chance, count=jnp.minimum(count + step, 39)) for step, chance in STEPS.items()]
        wear = Event("wear", Exponential(rate=1), [Jump("worsen", age_kept=1, outcomes=steps)])
        life = self.lifetime.hazard_times(jnp.exp(self.stress * count))
        failure = Event("failure", life, [Jump("renew", cost=self.failure_cost, count=0)])
        return {"running": Mode([wear, failure], [Intervention(Jump("pm", cost=self.pm_cost, count=0))])}


model = ConditionStates(lifetime=overhaul.Weibull(shape=2, scale=30), stress=0.05, pm_cost=1, failure_cost=10)

if __name__ == "__main__":
    result = overhaul.solve(model)
    print(result["pm_age"][::5].to_pandas().rename("PM age").round(2).to_string())
    print(f"{result['objective']:.7g} in a unit of time")
    overhaul.plot(result).savefig("condition-states.png")
