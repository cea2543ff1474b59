"""Tijms, A First Course in Stochastic Models, Example 6.1.1: a condition from 1 to 5 that is seen each morning."""

import overhaul
from overhaul import At, Constant, Event, Job, Jump, Mode, Outcome

WEAR = {  # the chance of each condition after a day's work
    1: {1: 0.9, 2: 0.1},
    2: {2: 0.8, 3: 0.1, 4: 0.05, 5: 0.05},
    3: {3: 0.7, 4: 0.1, 5: 0.2},
    4: {4: 0.5, 5: 0.5},
}
PM_COST = {2: 7, 3: 7, 4: 5}


class DailyInspection(overhaul.Dynamics):
    mode_name = "condition"
    corrective_cost: float

    def modes(self, count):
        modes = {}
        for condition, chances in WEAR.items():
            choices = [Jump("work", age_kept=1)]
            if condition in PM_COST:
                choices.append(Jump("pm", Job(cost=PM_COST[condition], duration=Constant(value=1)), to=1))
            wear = Jump("wear", outcomes=[Outcome(chance, to=to) for to, chance in chances.items()])
            modes[condition] = Mode([Event("morning", At(0), choices), Event("night", At(1), [wear])])
        repair = Jump("repair", Job(cost=self.corrective_cost, duration=Constant(value=2)), to=1)
        return {**modes, 5: Mode([Event("morning", At(0), [repair])])}


model = DailyInspection(corrective_cost=10)

if __name__ == "__main__":
    result = overhaul.solve(model)
    serviced = result["condition"].values[result["pm_age"] == 0]
    print(f"PM in the conditions {serviced}, for {result['objective']:.7g} a day")
    overhaul.plot(result).savefig("daily-inspection.png")
