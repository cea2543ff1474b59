"""After uit het Broek and others (2020): a higher load earns more, and wears the machine faster."""

import overhaul
from overhaul import Control, Event, Jump, Mode, RisesTo


class LoadControl(overhaul.Dynamics):
    level_name = "wear"
    level_range = property(lambda self: (0, self.limit))
    idle_wear: float
    limit: float
    renewal_cost: float

    def modes(self, count):
        def wear_rate(load):
            return self.idle_wear + load**2

        worn = Event("worn", RisesTo(self.limit), [Jump("renew", cost=self.renewal_cost, level=0)])
        return {"running": Mode([worn], cost_rate=lambda load: -load, drift=wear_rate, control=Control("load", 0, 1))}


model = LoadControl(idle_wear=0.1, limit=10, renewal_cost=12, discount=0.05)

if __name__ == "__main__":
    result = overhaul.solve(model)
    print(f"A new machine runs at a load of {result['load'][0, 0]:.3g}, and earns {-result['objective']:.5g} in all")
    overhaul.plot(result).savefig("load-control.png")
