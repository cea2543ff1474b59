"""Impulse control of a diffusion: a setting drifts off its target, and may be reset at any moment."""

import overhaul
from overhaul import Intervention, Jump, Mode


class NoisyDrift(overhaul.Dynamics):
    level_name = "setting"
    drift: float
    noise: float
    loss: float
    reset_cost: float

    def modes(self, count):
        reset = Intervention(Jump("reset", cost=self.reset_cost, level=0))
        return {"running": Mode([], [reset], lambda level: self.loss * level**2, drift=self.drift, noise=self.noise)}


model = NoisyDrift(drift=1, noise=0.8, loss=0.1, reset_cost=20, discount=0.05)

if __name__ == "__main__":
    result = overhaul.solve(model)
    resets = result["setting"].where((result["reset_age"] == 0) & (result["setting"] > 0))
    print(f"Reset from {resets.min():.3g} up; {result['objective']:.5g} in all")
    overhaul.plot(result).savefig("noisy-drift.png")
