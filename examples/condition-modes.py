"""A model of your own: a machine that passes from good to worn to bad, with a PM age for each condition."""

from pathlib import Path

import overhaul
from overhaul import Event, Intervention, Job, Jump, Lifetime, Mode


class Condition(overhaul.Dynamics):
    decline: Lifetime  # the hazard of passing to the next condition
    lifetime: Lifetime  # the hazard of failure in good condition
    shortening: float = 0.7  # each step down multiplies lives by this
    loss_rate: float = 0.4  # and adds this to the running cost
    breakdown: Job
    pm: Job

    def modes(self, count):
        names = ["good", "worn", "bad"]
        renew = Jump("renew", self.breakdown, to="good")
        service = Intervention(Jump("pm", self.pm, to="good"))
        modes = {}
        for step, name in enumerate(names):
            events = [Event("failure", self.lifetime.stretched(self.shortening**step), [renew])]
            if name != "bad":
                events.append(Event("decline", self.decline, [Jump("decline", to=names[step + 1], age_kept=1)]))
            modes[name] = Mode(events, [service], cost_rate=step * self.loss_rate)
        return modes


machine = Condition(
    decline=overhaul.Exponential(mean=60),
    lifetime=overhaul.Weibull(shape=3, scale=100),
    breakdown=Job(cost=400, mean_time=3),
    pm=Job(cost=100, mean_time=1),
)

if __name__ == "__main__":
    result = overhaul.solve(machine)
    check = overhaul.simulate(machine, result)
    print(result["pm_age"].to_pandas().rename("PM age").round(2).to_string())
    print(f"cost {result['objective']:.5f}, simulated {check['objective']:.3f} ± {check['objective_error']:.3f}")
    Path("out").mkdir(exist_ok=True)
    overhaul.plot(result).savefig("out/condition-modes.png")
