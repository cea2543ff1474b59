"""Makis and Jardine (1992): a stress that may set in at each interval raises the hazard for good."""

import jax.numpy as jnp

import overhaul
from overhaul import Event, Every, Intervention, Jump, Mode, Outcome


class ProportionalHazards(overhaul.Dynamics):
    lifetime: overhaul.Lifetime
    stress: float
    stay: float
    interval: float
    pm_cost: float
    failure_cost: float

    def modes(self, count):
        renew = Jump("renew", cost=self.failure_cost, to="calm")
        pm = Intervention(Jump("pm", cost=self.pm_cost, to="calm"))
        shift = Jump("shift", age_kept=1, outcomes=[Outcome(self.stay), Outcome(1 - self.stay, to="stressed")])
        stressed_life = self.lifetime.hazard_times(jnp.exp(self.stress))
        return {
            "calm": Mode(
                [Event("failure", self.lifetime, [renew]), Event("test", Every(self.interval), [shift])], [pm]
            ),
            "stressed": Mode([Event("failure", stressed_life, [renew])], [pm]),
        }


model = ProportionalHazards(
    lifetime=overhaul.Weibull(shape=2, scale=1), stress=0.5, stay=0.4, interval=1, pm_cost=5, failure_cost=7
)

if __name__ == "__main__":
    result = overhaul.solve(model)
    print(result["pm_age"].to_pandas().rename("PM age").round(4).to_string())
    print(f"{result['objective']:.7g} in a unit of time")
    overhaul.plot(result).savefig("proportional-hazards.png")
