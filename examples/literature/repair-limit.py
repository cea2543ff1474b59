"""Hastings (1969): at a failure comes a quote for a minimal repair. Pay it, or replace the machine?"""

import overhaul
from overhaul import AtOnce, Draw, Event, Exponential, Intervention, Jump, Mode


class RepairLimit(overhaul.Dynamics):
    level_name = "quote"
    level_range = (0, float("inf"))
    lifetime: overhaul.Lifetime
    quote_mean: float
    replacement_cost: float
    pm_cost: float

    def modes(self, count):
        ask = Jump("ask", to="broken", age_kept=1, level=Draw(Exponential(mean=self.quote_mean)))
        repair = Jump("repair", to="running", age_kept=1, cost=lambda level: level, level=0)
        replace = Jump("replace", to="running", cost=self.replacement_cost, level=0)
        return {
            "running": Mode([Event("failure", self.lifetime, [ask])], [Intervention(Jump("pm", cost=self.pm_cost))]),
            "broken": Mode([Event("quoted", AtOnce(), [repair, replace])]),
        }


model = RepairLimit(lifetime=overhaul.Weibull(shape=2, scale=10), quote_mean=2, replacement_cost=10, pm_cost=8)

if __name__ == "__main__":
    result = overhaul.solve(model)
    print(f"Never pay over {result['replace_level'].min():.3g}; {result['objective']:.5g} in a unit of time")
    overhaul.plot(result).savefig("repair-limit.png")
