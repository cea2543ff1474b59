"""A sweep, drawn for any of its variables."""

import numpy as np
import pytest
from drawn import FAINT, holds, sides
from machines import PART

import overhaul


@pytest.fixture(scope="module")
def swept():
    return overhaul.sweep(PART, {"pm.cost": [2, 6, 1]}, details=True)


def test_a_variable_is_drawn_against_the_swept_key_and_never_is_marked(swept):
    (ax,) = overhaul.plot(swept, variable="pm_age").axes
    curve, never = ax.lines
    assert list(curve.get_xdata()) == [1, 2, 6]
    assert curve.get_ydata()[0] == pytest.approx(493.047, rel=1e-3)
    assert list(never.get_xdata()) == [6] and "never" in ax.get_title("right")


def test_a_variable_with_a_dimension_of_its_own_has_a_curve_for_each_label(swept):
    (ax,) = overhaul.plot(swept, variable="frequency").axes
    assert [line.get_label() for line in ax.lines] == list(swept["event"].values)
    assert ax.lines[0].get_ydata()[-1] == swept["frequency"].sel({"pm.cost": 6})[0]


def test_a_variable_over_the_age_has_a_curve_for_each_point_on_that_points_own_ages(swept):
    (ax,) = overhaul.plot(swept, variable="value").axes
    assert [line.get_label() for line in ax.lines] == ["2", "6", "1"]
    assert np.array_equal(ax.lines[2].get_xydata().T, [swept["age"][2], swept["value"][2, 0]])


def test_maps_side_by_side_share_their_axes_and_an_instant_pm_ends_the_ages_reached(swept):
    dear, _, cheap = overhaul.plot(swept, "policy").axes
    assert dear.get_xlim() == cheap.get_xlim()
    assert holds(cheap, "call PM", 500) and not holds(dear, "call PM", 500)
    assert holds(cheap, FAINT, 520) and not holds(cheap, FAINT, 480)


def test_a_swept_target_has_the_cost_with_no_target_beside_it(swept):
    figure = overhaul.plot(swept[["objective"]].rename({"pm.cost": "solver.targets.failure"}).assign(optimum=0.003))
    assert sides(figure) == [("target for failure", "long-run cost per unit of time")]
    assert np.all(np.array(figure.axes[0].lines[1].get_ydata()) == 0.003)


def test_a_variable_that_cannot_be_drawn_is_refused_with_the_remedy(swept):
    with pytest.raises(ValueError, match="did you mean availability"):
        overhaul.plot(swept, variable="availabilty")
    with pytest.raises(ValueError, match="is one number"):
        overhaul.plot(swept.isel({"pm.cost": 0}), variable="objective")
    with pytest.raises(ValueError, match=r"has 3 dimensions.*\.sel"):
        overhaul.plot(swept, variable="action")
