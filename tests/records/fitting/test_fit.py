"""Fits against SciPy's distributions and optimisers. All records here are simulated or made up."""

from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import overhaul

LAWS = {
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), [2.5, 40.0]),
    "exponential": (lambda scale: stats.expon(scale=scale), [40.0]),
    "gamma": (lambda shape, scale: stats.gamma(shape, scale=scale), [3.0, 12.0]),
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)), [3.5, 0.6]),
    "loglogistic": (lambda shape, scale: stats.fisk(shape, scale=scale), [3.0, 40.0]),
    "gompertz": (lambda shape, scale: stats.gompertz(shape, scale=scale), [0.1, 20.0]),
}
WEIBULL = LAWS["weibull"][0]


def lifetimes(law, size, seed, inspected=False):
    """Half of the units enter late, and some outlive the watch. If `inspected`, a third are seen every 10."""
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 30, size) * (rng.random(size) < 0.5)
    life, leave = law.isf(law.sf(entry) * rng.random(size)), entry + 10 * rng.integers(1, 7, size)
    table = pd.DataFrame({"time": np.minimum(life, leave), "event": life <= leave, "entry": entry})
    if inspected:
        table["last_ok"] = (entry + (table.time - entry) // 10 * 10).where(table.event & (table.index % 3 == 0))
        table["time"] = (table.last_ok + 10).fillna(table.time)
    return table


def log_likelihood(law, table):
    terms = np.where(table.event, law.logpdf(table.time), law.logsf(table.time))
    if "last_ok" in table:
        terms = np.where(table.last_ok.notna(), np.log(law.sf(table.last_ok) - law.sf(table.time)), terms)
    return np.sum(terms - law.logsf(table.entry))


def event_log(units, age_kept, seed, shape=2.5):
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        time = age = 0.0
        for step in range(8):
            gap = 40 * ((age / 40) ** shape + rng.exponential()) ** (1 / shape) - age
            event = "failure" if gap < 35 else "end" if step == 7 else ["pm", "replacement"][step % 2]
            time, age = time + min(gap, 35), (age + gap) * age_kept * (event == "failure")
            rows.append((unit, time, event))
    return pd.DataFrame(rows, columns=["unit", "time", "event"]).sort_values("time")


def runs_of(log, age_kept, pm_age_kept=0.0):
    rows, state = [], {}
    for unit, time, event in log.itertuples(index=False):
        before, age = state.get(unit, (0.0, 0.0))
        rows.append((age, age + time - before, event == "failure"))
        state[unit] = time, rows[-1][1] * {"failure": age_kept, "pm": pm_age_kept}.get(event, 0.0)
    return pd.DataFrame(rows, columns=["entry", "time", "event"])


def hessian(function, point):
    steps = 1e-4 * np.diag(point)
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    return np.array(
        [
            [sum(i * j * function(point + i * u + j * v) for i, j in corners) / (4 * u.sum() * v.sum()) for u in steps]
            for v in steps
        ]
    )


@pytest.mark.parametrize("name", LAWS)
def test_each_law_is_recovered_at_the_maximum_of_the_likelihood(name):
    make, truth = LAWS[name]
    table = lifetimes(make(*truth), 1500, seed=1, inspected=True)
    fit = overhaul.fit(table, name)
    found = fit.estimate.values

    def loss(keys):
        return -log_likelihood(make(*keys), table)

    assert np.all(np.abs(found - truth) < 4 * fit.standard_error.values)
    assert float(fit.log_likelihood) == pytest.approx(-loss(found), abs=1e-8)
    assert float(fit.aic) == pytest.approx(2 * len(truth) + 2 * loss(found))
    assert optimize.minimize(loss, truth, method="Nelder-Mead").fun > loss(found) - 1e-9
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(hessian(loss, found)), rtol=1e-3)
    np.testing.assert_allclose(fit.survival, make(*found).sf(fit.age), rtol=1e-8)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("factor", [1e-3, 1e9])
def test_the_unit_of_time_only_rescales_the_fit(name, factor):
    table = lifetimes(WEIBULL(2.5, 40), 60, seed=2)
    plain = overhaul.fit(table, name)
    scaled = overhaul.fit(table.assign(time=table.time * factor, entry=table.entry * factor), name)
    for key in plain.parameter.values:
        expected = {"scale": plain[key] * factor, "mu": plain[key] + np.log(factor)}.get(key, plain[key])
        assert float(scaled[key]) == pytest.approx(float(expected), rel=1e-8)
    assert name != "lognormal" or (scaled.mu < 0) == (factor < 1)


def test_intervals_and_band_cover_at_their_level():
    law, covered = WEIBULL(2.5, 40), []
    for seed in range(200):
        fit = overhaul.fit(lifetimes(law, 80, seed), "weibull")
        lower = [*fit.lower.values, fit.survival_lower.values[200]]
        upper = [*fit.upper.values, fit.survival_upper.values[200]]
        truth = np.array([2.5, 40, law.sf(fit.age.values[200])])
        covered.append((lower < truth) & (truth < upper))
    assert np.all(np.abs(np.mean(covered, axis=0) - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 200))


def test_heavy_censoring_with_and_without_counts():
    table = pd.DataFrame({"time": [1, 2, 3, 4, 5, 6, 7], "event": [1] * 5 + [0, 1], "count": [1] * 5 + [100, 0]})
    for rows in (table, table.loc[table.index.repeat(table["count"])].drop(columns="count")):
        fit = overhaul.fit(rows, "weibull")
        assert (float(fit["shape"]), float(fit["scale"])) == pytest.approx((1.215545, 71.83222), rel=1e-6)
        np.testing.assert_allclose(fit.kaplan_meier, 1 - np.arange(1, 6) / 105)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.floats(0.3, 30), st.sampled_from([0, 1, 1000]), st.sampled_from([0.02, 9]), st.integers(3, 700), st.integers(0)
)
def test_weibull_reaches_the_top_of_its_profile(shape, lateness, watch, size, seed):
    """The scale has a closed form at each shape, so a dense scan of shapes is a global search."""
    rng = np.random.default_rng(seed)
    level, wait = lateness * rng.random(size), rng.exponential(size=size)
    entry, time, event = level ** (1 / shape), (level + np.minimum(wait, watch)) ** (1 / shape), wait < watch
    entry, time, failures = entry / time.max(), time / time.max(), event.sum()
    shapes = np.geomspace(0.02, 1e5, 400)
    with np.errstate(all="ignore"):
        exposure = (time ** shapes[:, None] - entry ** shapes[:, None]).sum(axis=1)
        profile = failures * (np.log(shapes * failures / exposure) - 1) + (shapes - 1) * np.log(time[event]).sum()
    try:
        fit = overhaul.fit(pd.DataFrame({"time": time, "event": event, "entry": entry}), "weibull")
    except overhaul.InputError:
        assert failures == 0 or not 0.1 < shapes[profile.argmax()] < 1e4
    else:
        assert fit.log_likelihood >= profile.max() - 1e-7


@pytest.mark.parametrize("name", sorted(set(LAWS) - {"exponential"}))
def test_a_lone_failure_at_the_longest_time_is_refused(name):
    with pytest.raises(ValueError, match="longest time"):
        overhaul.fit(pd.DataFrame({"time": [3, 5, 8, 9, 14], "event": [0, 0, 0, 0, 1]}), name)


@pytest.mark.parametrize(
    ("columns", "name", "cause"),
    [
        ({"time": [3, 5], "event": [0, 0]}, None, "no failure"),
        ({"time": [5, 6], "event": [1, 1], "last_ok": [2, 3]}, "weibull", "longest time"),
        ({"time": [5, 6], "event": [1, 1], "last_ok": [0, 0]}, "exponential", "no maximum"),
        ({"time": [0.01, 0.1, 1, 100], "event": [1, 1, 1, 1]}, "gompertz", "must rise"),
        ({"time": [1.01, 1.02, 1.1, 900], "event": [1, 1, 1, 0], "entry": [1] * 4}, "weibull", "no maximum"),
        ({"unit": [1, 1], "time": [10, 15], "event": ["failure"] * 2}, "weibull", "no maximum"),
        ({"time": [3, 5], "event": [1, 1]}, "wiebull", "did you mean weibull"),
    ],
)
def test_refusals_say_why(columns, name, cause):
    with pytest.raises(overhaul.InputError, match=cause):
        overhaul.fit(pd.DataFrame(columns), name)


def test_all_laws_are_ranked_and_one_that_fails_stops_no_other():
    fit = overhaul.fit(pd.DataFrame({"time": WEIBULL(0.5, 10).rvs(400, random_state=0), "event": 1}))
    assert (fit.law.item(), *fit.candidate.values[[0, -1]]) == ("weibull", "weibull", "gompertz")
    assert np.all(np.diff(fit.candidate_aic[:-1]) > 0) and np.isnan(fit.candidate_aic[-1])
    assert "no maximum" in fit.candidate_problem.values[-1]


def test_kaplan_meier_respects_late_entry():
    table = lifetimes(WEIBULL(2.5, 40), 200, seed=3).round().query("time > entry")
    fit = overhaul.fit(table, "weibull")
    ages = np.unique(table.time[table.event])
    lost = [(table.event & (table.time == t)).sum() / ((table.entry < t) & (t <= table.time)).sum() for t in ages]
    np.testing.assert_allclose(fit.kaplan_meier.sel(failure_age=ages), np.cumprod(1 - np.array(lost)))


def test_an_event_log_gives_back_age_kept():
    log = event_log(60, 0.6, seed=4)
    fit = overhaul.fit(log, "weibull")
    found = fit.estimate.values

    def loss(keys):
        return -log_likelihood(WEIBULL(*keys[:2]), runs_of(log, keys[2]))

    assert np.all(np.abs(found - [2.5, 40, 0.6]) < 3 * fit.standard_error.values)
    assert float(fit.log_likelihood) == pytest.approx(-loss(found), abs=1e-8)
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(hessian(loss, found)), rtol=5e-3)
    for end in (fit.lower, fit.upper):
        held = overhaul.fit(log, "weibull", age_kept=float(end.sel(parameter="age_kept")))
        assert float(fit.log_likelihood - held.log_likelihood) == pytest.approx(stats.chi2(1).ppf(0.95) / 2, abs=1e-3)


@pytest.mark.parametrize(("age_kept", "shape", "seed"), [(0, 2.5, 0), (1, 2.5, 1), (0.5, 1.1, 2), (0.3, 0.7, 3)])
def test_no_age_kept_beats_the_fitted_one(age_kept, shape, seed):
    log = event_log(5, age_kept, seed, shape)
    fit = overhaul.fit(log, "weibull", pm_age_kept=0.5)
    scan = [overhaul.fit(runs_of(log, kept, 0.5), "weibull").log_likelihood for kept in np.linspace(0, 1, 21) ** 2]
    assert fit.log_likelihood >= max(scan) - 1e-8
    assert np.all(np.linalg.eigvalsh(fit.covariance) > 0)


def test_fits_compile_nothing_and_may_run_in_threads(caplog):
    tables = [lifetimes(WEIBULL(2.5, 40), size, seed=5) for size in (20, 77, 513, 3000)]
    with jax.log_compiles():
        alone = [overhaul.fit(table) for table in tables]
    assert not caplog.records
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(overhaul.fit, tables))
    assert all(one.identical(other) for one, other in zip(alone, together, strict=True))


def test_a_saved_fit_can_be_drawn(tmp_path):
    fit = overhaul.fit(lifetimes(WEIBULL(2.5, 40), 50, seed=6, inspected=True))
    overhaul.save(fit, tmp_path / "fit.nc")
    opened = overhaul.open_result(tmp_path / "fit.nc")
    assert opened.equals(fit)
    (ax,) = overhaul.plot(opened).axes
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), fit.survival)
    np.testing.assert_array_equal(ax.lines[1].get_ydata()[1:-1], fit.kaplan_meier)
