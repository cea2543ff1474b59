"""Taylor (1975): shocks add up damage, and the one that passes a limit is a failure."""

import overhaul
from overhaul import Draw, Event, Exponential, Intervention, Jump, Mode, RisesTo


class Shocks(overhaul.Dynamics):
    level_name = "damage"
    level_range = (0, float("inf"))
    shock_rate: float
    mean_damage: float
    limit: float
    pm_cost: float
    failure_cost: float

    def modes(self, count):
        hit = Jump("hit", level=Draw(Exponential(mean=self.mean_damage), add=True))
        shock = Event("shock", Exponential(rate=self.shock_rate), [hit])
        failure = Event("failure", RisesTo(self.limit), [Jump("renew", cost=self.failure_cost, level=0)])
        return {"running": Mode([shock, failure], [Intervention(Jump("pm", cost=self.pm_cost, level=0))])}


model = Shocks(shock_rate=1, mean_damage=1, limit=10, pm_cost=1, failure_cost=5)

if __name__ == "__main__":
    result = overhaul.solve(model)
    print(f"PM from a damage of {result['pm_level']:.3g}; {result['objective']:.5g} in a unit of time")
    overhaul.plot(result).savefig("shocks.png")
