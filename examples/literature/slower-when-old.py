"""Age replacement in which the failure of an older machine takes longer to mend."""

import overhaul
from overhaul import Event, Intervention, Job, Jump, Mode


class SlowerWhenOld(overhaul.Dynamics):
    lifetime: overhaul.Lifetime
    base_time: float
    time_growth: float
    down_cost: float
    pm_cost: float

    def modes(self, count):
        def mending(age):
            return Job(mean_time=self.base_time + self.time_growth * age, cost_rate=self.down_cost)

        failure = Event("failure", self.lifetime, [Jump("mend", mending)])
        return {"running": Mode([failure], [Intervention(Jump("pm", cost=self.pm_cost))])}


life = overhaul.Weibull(shape=2.5, scale=10)
model = SlowerWhenOld(lifetime=life, base_time=0.5, time_growth=0.1, down_cost=8, pm_cost=1)

if __name__ == "__main__":
    result = overhaul.solve(model)
    print(f"PM at age {result['pm_age']:.4g}; {result['objective']:.6g} in a unit of time")
    overhaul.plot(result).savefig("slower-when-old.png")
