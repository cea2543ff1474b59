"""Barlow and Hunter (1960): patch up each failure, and renew at a set age."""

import overhaul
from overhaul import Event, Intervention, Jump, Mode


class MinimalRepair(overhaul.Dynamics):
    lifetime: overhaul.Lifetime
    repair_cost: float
    pm_cost: float

    def modes(self, count):
        repair = Jump("repair", cost=self.repair_cost, age_kept=1)
        pm = Jump("pm", cost=self.pm_cost)
        return {"running": Mode([Event("failure", self.lifetime, [repair])], [Intervention(pm)])}


model = MinimalRepair(lifetime=overhaul.Weibull(shape=2, scale=1), repair_cost=1, pm_cost=100)

if __name__ == "__main__":
    result = overhaul.solve(model)
    print(f"PM at age {result['pm_age']:.4g}, for {result['objective']:.7g} in a unit of time")
    overhaul.plot(result).savefig("minimal-repair.png")
