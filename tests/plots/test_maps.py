"""What a policy's map shows, read back from the figure."""

import runpy

import numpy as np
import pytest
import xarray as xr
from drawn import FAINT, age, boundary, by, holds, legend, region, result_of, sides, wear, written
from hypothesis import given, settings
from hypothesis import strategies as st
from machines import ROOT
from matplotlib.figure import Figure

import overhaul

NEVER = np.inf


def from_wear(level):
    return xr.where(wear >= level, 0.0, NEVER)


def test_a_threshold_in_the_level_alone_is_a_strip_with_the_results_own_number():
    figure = overhaul.plot(result_of({"pm": from_wear(2.5)}, pm_level=xr.DataArray(2.5)))
    assert sides(figure) == [("wear", "")]
    assert written(figure.axes[0]) == ["no pm", "pm", "2.5"]
    assert holds(figure.axes[0], "pm", 2.52) and not holds(figure.axes[0], "pm", 2.48)


@pytest.mark.parametrize(
    ("first", "axes"),
    [
        (4 + 0 * wear + by("shocks", [0, 0, 0]), ("age", "")),
        (by("shocks", [NEVER] * 89 + [0]), ("shocks", "")),
        (by("shocks", [4] * 89 + [3]), ("age", "shocks")),
        (from_wear(by("shocks", [3, 2, 1])), ("wear", "shocks")),
        (8 - wear + by("mode", [0, 0]), ("wear", "age")),
        (by("shocks", [0, NEVER]) + by("mode", [0, NEVER]), ("shocks", "mode")),
    ],
)
def test_only_the_axes_that_matter_are_shown(first, axes):
    assert sides(overhaul.plot(result_of({"pm": first}))) == [axes]


def test_what_happens_far_from_the_reached_states_does_not_matter():
    first = xr.where(wear < 3, 4.0, 1.0)
    assert sides(overhaul.plot(result_of({"pm": first}, reached=(wear < 2) & (age < 4)))) == [("age", "")]
    assert sides(overhaul.plot(result_of({"pm": first}, reached=age < first))) == [("wear", "age")]


def test_the_view_fits_the_reached_states_and_the_others_are_faint():
    first = 4 - wear
    (ax,) = overhaul.plot(result_of({"pm": first}, reached=(age < first) & (wear > 1) & (wear < 2))).axes
    assert 0.7 < ax.get_xlim()[0] < 1 and 2 < ax.get_xlim()[1] < 2.3 and 3 < ax.get_ylim()[1] < 4
    assert [holds(ax, FAINT, *point) for point in [(1.5, 1), (1.5, 3), (2.1, 1)]] == [False, True, True]


def test_a_boundary_is_nearer_to_the_curve_than_the_grids_staircase_is():
    def curve(level):
        return 8 - 0.4 * level**2

    stairs = np.round(curve(np.round(wear / 0.1) * 0.1) / 0.25) * 0.25
    x, y = boundary(overhaul.plot(result_of({"pm": stairs})).axes[0].lines[0])
    # Where each tread has exactly one riser, the nodes tell the curve only to half a riser.
    assert np.abs(y - curve(x)).max() < 0.125 < 0.24 < np.abs(stairs - curve(wear)).max()
    assert np.all(np.diff(y[np.argsort(x)]) <= 0) and len(set(y.round(6))) > 100


def test_a_true_step_stays_sharp():
    (ax,) = overhaul.plot(result_of({"pm": xr.where(wear < 2, 7.0, 3.0)})).axes
    assert [holds(ax, "pm", *point) for point in [(2, 3.02), (1.98, 6.98), (1.98, 7.02)]] == [True, False, True]


def test_a_small_step_among_far_smaller_ones_stays_too():
    (ax,) = overhaul.plot(result_of({"pm": xr.where(wear < 1.5, 7.0, 6.4) - 0.02 * np.floor(wear)})).axes
    assert holds(ax, "pm", 1.55, 6.42) and not holds(ax, "pm", 1.45, 6.94)


@settings(max_examples=10)
@given(st.lists(st.sampled_from([0, 1.5, 3.5, 4.5, 8.5, NEVER]), min_size=6, max_size=12))
def test_at_each_whole_count_the_map_is_the_policy(firsts):
    firsts = [*firsts, 2.5, 6.5]
    (ax,) = overhaul.plot(result_of({"pm": by("shocks", firsts)})).axes
    for count, first in enumerate(firsts):
        assert [holds(ax, "pm", at, count) for at in range(1, 10)] == [at > first for at in range(1, 10)]


def test_windows_of_age_are_shown():
    result = result_of({"pm": 2.0})
    result["pm_ages"] = ("pm_window", "edge"), [[2, 3], [6, NEVER], [NEVER, NEVER]]
    (ax,) = overhaul.plot(result).axes
    assert [holds(ax, "pm", at) for at in (1, 2.5, 4, 9)] == [False, True, False, True]


def test_each_choice_has_a_panel_and_a_look_that_survives_grey_print():
    result = result_of({"replace": 6 - wear, "pm": 7.0})
    figure = overhaul.plot(result)
    assert sides(figure) == [("wear", "age"), ("age", "")]
    looks = [region(figure.axes[0], "replace"), region(figure.axes[1], "pm"), region(figure.axes[1], "no pm")]
    greys = [np.dot(look.get_facecolor()[:3], [0.3, 0.59, 0.11]) for look in looks]
    assert looks[0].get_hatch() and not looks[1].get_hatch() and greys[2] - greys[1] > 0.2
    ax = Figure().subplots()
    overhaul.plot(result, ax=ax)
    assert holds(ax, "pm", 1, 8) and holds(ax, "replace", 1, 8) and not holds(ax, "pm", 1, 6)


def test_the_regions_of_a_solved_model_have_its_own_names():
    figure = overhaul.plot(overhaul.solve(runpy.run_path(str(ROOT / "examples/literature/bus-engine.py"))["model"]))
    (ax,) = figure.axes
    assert ax.get_title() == "on review" and written(ax) == ["keep", "replace", "from 74"]


def test_a_choice_is_shown_only_in_the_modes_that_have_it():
    model = runpy.run_path(str(ROOT / "examples/literature/daily-inspection.py"))["model"]
    (ax,) = overhaul.plot(overhaul.solve(model)).axes
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "3", "4"] and written(ax) == ["work", "pm"]


def test_a_mode_has_its_own_axes_and_none_if_nothing_is_chosen_in_it():
    first = xr.concat([8 - wear, 5 + 0 * wear, NEVER + wear], by("mode", [0, 0, 0], ["a", "b", "c"])["mode"])
    figure = overhaul.plot(result_of({"pm": first}))
    assert [ax.get_title() for ax in figure.axes] == ["mode = a", "mode = b"]
    assert sides(figure) == [("wear", "age"), ("age", "")]


def test_a_choice_that_never_changes_is_put_in_words():
    assert legend(overhaul.plot(result_of({"scrap": NEVER, "pm": 3.0}, scrap_after=xr.DataArray(9)))) == ["never scrap"]
    assert written(overhaul.plot(result_of({})).axes[0]) == ["nothing to choose"]


def test_a_drift_is_a_region():
    (ax,) = overhaul.plot(result_of({}, idle_level=1 + age / 5, spare=wear)).axes
    assert holds(ax, "idle", 1.5, 1) and not holds(ax, "idle", 1.5, 4)


def test_a_control_has_a_colour_scale_or_over_one_axis_a_curve():
    _, scale = overhaul.plot(result_of({}, load=age / 10 + wear / 4)).axes
    assert scale.get_ylabel() == "load" and scale.get_ylim() == pytest.approx((0, 2))
    (ax,) = overhaul.plot(result_of({}, load=0 * age + wear**2)).axes
    x, y = boundary(ax.lines[0])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("wear", "load") and y == pytest.approx(x**2, abs=0.07)


def test_a_value_that_does_not_depend_on_the_age_is_drawn_over_the_count():
    result = result_of({"pm": by("shocks", [NEVER, 0, 0])})
    (ax,) = overhaul.plot(result.assign(value=result["value"] + result["shocks"] ** 2), "value").axes
    assert ax.get_xlabel() == "shocks" and list(ax.lines[0].get_ydata()) == [0, 1, 4]


def test_two_policies_share_a_map_with_the_axes_that_either_needs():
    figure = overhaul.plot(result_of({"pm": 5.0}), against={"by wear": result_of({"pm": 8 - wear})})
    assert sides(figure) == [("wear", "age")] and legend(figure) == ["by wear"]
    (dashed,) = [line for line in figure.axes[0].lines if line.get_linestyle() == "--"]
    x, y = boundary(dashed)
    assert y == pytest.approx(8 - x, abs=0.03)
    assert holds(figure.axes[0], "pm", 0.5, 5.1)


def test_what_cannot_be_compared_is_refused():
    result = result_of({"pm": 8 - wear})
    for options, words in [
        ({"against": 3}, "against: must be a dataset"),
        ({"against": result.drop_vars("action")}, "against: has no policy map"),
        ({"against": result.rename(wear="rust").assign_attrs(level="rust")}, "not rust and wear"),
        ({"against": result, "figure": "value"}, "leave out figure"),
        ({"against": result, "variable": "pm_age"}, "leave out figure and against"),
    ]:
        with pytest.raises(ValueError, match=words):
            overhaul.plot(result, **options)


def test_a_block_policy_is_a_calendar():
    figure = overhaul.plot(result_of({"pm": NEVER}, pm_every=xr.DataArray(4.0)))
    assert written(figure.axes[0]) == ["4", "8", "12"]
    assert legend(figure) == ["pm every 4, whatever the age"]


def test_a_rule_is_drawn_against_each_number_with_the_optimum_and_its_map():
    result = result_of({"pm": 3.0}).assign(
        rule=by("key", [3], ["pm_age"]),
        optimum=0.9,
        scanned_value=(("key", "scanned"), [[1, 2, 4, NEVER, np.nan]]),
        scanned_objective=(("key", "scanned"), [[50, 1.2, 1.1, 1.5, np.nan]]),
    )
    scan, strip = overhaul.plot(result).axes
    assert scan.lines[0].get_xydata().tolist() == [[2, 1.2], [3, 1], [4, 1.1]]
    assert scan.lines[1].get_ydata()[0] == 0.9 and holds(strip, "pm", 3.1)


def test_the_command_draws_stored_results_against_each_other(command, folder):
    stored = ROOT / "tests" / "stored" / "format-1"
    paper = stored / "repair-replace.nc"
    assert command("plot", paper, "--against", stored / "production.nc", "-o", "both.svg")[0] == 0
    assert "production" in (folder / "both.svg").read_text(encoding="utf-8")
    assert command("plot", paper, "--variable", "pm_age", "-o", "ages.svg")[0] == 0
    assert "pm from this age on" in (folder / "ages.svg").read_text(encoding="utf-8")
    status, _, told = command("plot", paper, "--against", stored / "fit.nc", "-o", "none.svg")
    assert status == 2 and "has no policy map" in told and not (folder / "none.svg").exists()
