"""Age replacement in a plant that closes at a known date."""

import overhaul
from overhaul import Event, Intervention, Jump, Mode, RisesTo


class FiniteHorizon(overhaul.Dynamics):
    level_name = "date"
    lifetime: overhaul.Lifetime
    horizon: float
    pm_cost: float
    failure_cost: float

    @property
    def level_range(self):
        return 0, self.horizon

    def modes(self, count):
        failure = Event("failure", self.lifetime, [Jump("renew", cost=self.failure_cost)])
        closing = Event("closing", RisesTo(self.horizon), [Jump("close", to="closed")])
        return {
            "open": Mode([failure, closing], [Intervention(Jump("pm", cost=self.pm_cost))], drift=1),
            "closed": Mode(),
        }


model = FiniteHorizon(
    lifetime=overhaul.Weibull(shape=2.5, scale=10), horizon=25, pm_cost=1, failure_cost=5, discount=0.03
)

if __name__ == "__main__":
    result = overhaul.solve(model)
    print(f"{result['objective']:.5g} in all, until the plant closes")
    overhaul.plot(result).savefig("finite-horizon.png")
