"""Kijima's first model, with the choices of Makis and Jardine (1993): a repair mends only what the last run wore."""

import overhaul
from overhaul import Event, Intervention, Jump, Mode


class KijimaOne(overhaul.Dynamics):
    level_name = "age_at_repair"
    level_range = (0, float("inf"))
    lifetime: overhaul.Lifetime
    kept: float
    repair_cost: float
    replacement_cost: float
    pm_cost: float

    def modes(self, count):
        def repaired(age, level):
            return level + self.kept * (age - level)

        repair = Jump("repair", cost=self.repair_cost, age=repaired, level=repaired)
        replace = Jump("replace", cost=self.replacement_cost, level=0)
        pm = Jump("pm", cost=self.pm_cost, level=0)
        return {"running": Mode([Event("failure", self.lifetime, [repair, replace])], [Intervention(pm)])}


model = KijimaOne(
    lifetime=overhaul.Weibull(shape=2.5, scale=1), kept=0.5, repair_cost=1, replacement_cost=3.5, pm_cost=3
)

if __name__ == "__main__":
    result = overhaul.solve(model)
    first = result.isel(age_at_repair=0)
    print(f"In the first run, PM at age {first['pm_age']:.3g}; {result['objective']:.5g} in a unit of time")
    overhaul.plot(result).savefig("kijima-one.png")
