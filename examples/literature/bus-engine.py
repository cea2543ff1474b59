"""Rust (1987), without his taste shocks: when to replace a bus engine, by its class of mileage."""

import jax.numpy as jnp

import overhaul
from overhaul import At, Event, Jump, Mode, Outcome

CLASSES_GAINED = {0: 0.391892, 1: 0.595294, 2: 0.012814}  # in a month, and their chances


class BusEngine(overhaul.Dynamics):
    count_name = "mileage"
    replacement_cost: float
    mileage_cost: float

    @property
    def max_count(self):
        return 89

    def modes(self, count):
        keep = Jump("keep", cost=self.mileage_cost * count, age_kept=1)
        replace = Jump("replace", cost=self.replacement_cost, age_kept=1, count=0)
        miles = [Outcome(chance, count=jnp.minimum(count + gained, 89)) for gained, chance in CLASSES_GAINED.items()]
        review, month = Event("review", At(0), [keep, replace]), Event("month", At(1), [Jump("drive", outcomes=miles)])
        return {"in service": Mode([review, month])}


model = BusEngine(replacement_cost=10.075, mileage_cost=0.002293, discount=0.0001)

if __name__ == "__main__":
    result = overhaul.solve(model)
    print(f"Replace from class {result['replace_after']:d} on, for {result['objective']:.7g} in all")
    overhaul.plot(result).savefig("bus-engine.png")
