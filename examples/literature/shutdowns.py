"""Berg and Epstein's modified block replacement: PM may be done only when the plant shuts down."""

import overhaul
from overhaul import Event, Jump, Mode, RisesTo


class Shutdowns(overhaul.Dynamics):
    level_name = "since_shutdown"
    lifetime: overhaul.Lifetime
    period: float
    pm_cost: float
    failure_cost: float

    @property
    def level_range(self):
        return 0, self.period

    def modes(self, count):
        failure = Event("failure", self.lifetime, [Jump("renew", cost=self.failure_cost)])
        choices = [Jump("keep", age_kept=1, level=0), Jump("pm", cost=self.pm_cost, level=0)]
        return {"running": Mode([failure, Event("shutdown", RisesTo(self.period), choices)], drift=1)}


model = Shutdowns(lifetime=overhaul.Weibull(shape=3, scale=10), period=4, pm_cost=1, failure_cost=10)

if __name__ == "__main__":
    result = overhaul.solve(model)
    print(f"At a shutdown, PM from age {result['pm_age'][-1]:.3g}; {result['objective']:.5g} in a unit of time")
    overhaul.plot(result).savefig("shutdowns.png")
