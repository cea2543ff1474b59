"""The short cuts that a long design life takes, against the plain ways."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from machines import example

from overhaul.policies.models.operating_schedule import calendar_clock
from overhaul.policies.models.operating_schedule.stages import stage_costs
from overhaul.policies.renewal.quadrature import Quadrature
from overhaul.solvers.runtime.compiled import call
from overhaul.solvers.search.periods import _straight_end

LENGTHS = np.array([1, 7, 64, 65, 256])


def both_ways(model, ceiling):
    calendar = calendar_clock.Calendar(model, Quadrature(), 256)
    assert [window.size for window in calendar.windows()] == [64, 256]
    plain = jax.lax.map(lambda length: calendar.totals(length[None], length, 2)[0].sum(), LENGTHS)
    return stage_costs(calendar, jnp.array(2), jnp.array(256), ceiling)[LENGTHS - 1], plain


@pytest.mark.parametrize(("scale", "ratio"), [(0.01, 1.0), (30, 1.5), (300, 1.3), (300, 0.9), (5000, 1.08)])
@pytest.mark.parametrize("ceiling", [3000.0, np.inf])
def test_stages_on_short_calendars_cost_what_the_whole_recursion_gives(monkeypatch, scale, ratio, ceiling):
    monkeypatch.setattr(calendar_clock, "_SHORTEST", 64)
    model = example("operating-schedule").updated({"lifetime.scale": scale, "lifetime_ratio": ratio})
    quick, plain = call(both_ways, model, ceiling)
    assert quick == pytest.approx(np.where(plain <= ceiling, plain, np.inf), rel=1e-8)


def test_the_straight_end_of_the_costs_gives_the_best_of_its_lengths():
    random = np.random.default_rng(0)
    reached, costs = random.uniform(0, 300, 65), 5 + 3.0 * np.arange(1, 65)
    costs[:9] *= 0.9
    with jax.enable_x64(True):
        curved, (totals, lengths) = jax.device_get(jax.jit(_straight_end)(reached, costs, 60, 60))
    tried = [[reached[end - length] + costs[length - 1] for length in range(10, end + 1)] for end in range(10, 61)]
    assert (curved, np.isinf(totals[:10]).all()) == (9, True)
    assert totals[10:61] == pytest.approx([*map(min, tried)])
    assert lengths[10:61].tolist() == [10 + np.argmin(each) for each in tried]
