"""Answers for `repair-replace` that share no code with the package: scipy's laws, quadrature and dense algebra."""

import math

import numpy as np
from scipy import optimize, stats


def distribution(law):
    shape, scale = law.get("shape"), law.get("scale")
    return {
        "weibull": lambda: stats.weibull_min(shape, scale=scale),
        "exponential": lambda: stats.expon(scale=scale),
        "gamma": lambda: stats.gamma(shape, scale=scale),
        "lognormal": lambda: stats.lognorm(law["sigma"], scale=math.exp(law["mu"])),
        "loglogistic": lambda: stats.fisk(shape, scale=scale),
        "gompertz": lambda: stats.gompertz(shape, scale=scale),
    }[law["law"]]()


def _folded(cost, cost_rate, mean_time, discount):
    """An exponential job's expected cost and discounted time."""
    time = mean_time / (1 + discount * mean_time)
    return cost + cost_rate * time, time


def _job(keys, discount):
    return _folded(keys.get("cost", 0), keys.get("cost_rate", 0), keys.get("mean_time", 0), discount)


def _repair(keys, failures, discount, serviced=False):
    repair = keys["repair"]
    mean = repair["mean_time"][min(failures, len(repair["mean_time"]) - 1)]
    rate = repair.get("cost_rate", 0) + repair.get("cost_rate_per_mean_time", 0) * mean
    mean *= repair.get("time_factor", 1)
    if serviced:
        mean = max(0, mean * keys["pm"].get("repair_time_factor", 1) - keys["pm"].get("repair_time_cut", 0))
    return _folded(repair.get("cost", 0), rate, mean, discount)


def _integral(function, edges):
    points, weights = np.polynomial.legendre.leggauss(16)
    half, middle = np.diff(edges)[:, None] / 2, (edges[1:] + edges[:-1])[:, None] / 2
    return np.sum(half * weights * function(middle + half * points))


def _run(life, pm_age, call_rate, discount):
    """From age 0: the discounted running time, and the discounted chances that a failure and a PM end the run."""
    with np.errstate(all="ignore"):
        tail = life.isf(np.exp(-np.linspace(0.7, 300, 600)))
        edges = np.concatenate([[0], life.ppf(np.geomspace(1e-30, 0.5, 300)), tail[np.isfinite(tail)]])
        steps = np.geomspace(1e-3, 80, 40)
        edges = np.unique([*edges, *(steps / discount if discount else ()), *(pm_age + steps / call_rate), pm_age])
        edges = edges[np.isfinite(edges) & (edges <= (pm_age if call_rate == np.inf else np.inf))]
        waiting = 0 if call_rate == np.inf else call_rate

        def kept(t):
            return np.exp(-discount * t - waiting * np.maximum(t - pm_age, 0))

        time = _integral(lambda t: kept(t) * life.sf(t), edges)
        failure = _integral(lambda t: kept(t) * np.nan_to_num(life.pdf(t)), edges)
        pm = waiting * _integral(lambda t: (t > pm_age) * kept(t) * life.sf(t), edges)
        return time, failure, life.sf(pm_age) * np.exp(-discount * pm_age) if not waiting and pm_age < np.inf else pm


def renewal_objective(keys, pm_ages, replace_after=0):
    """The continuous objective where every job resets the age, from the balance of visits to each count."""
    discount, cost, length, reach = keys.get("discount", 0), 0.0, 0.0, 1.0
    pm_cost, pm_time = _job(keys["pm"], discount)
    for n in range(replace_after + 1):
        law = dict(keys["lifetime"])
        if n:
            law["scale"] /= keys.get("lifetime_ratio", 1) ** n
        time, failure, pm = _run(distribution(law), pm_ages[n], keys["pm"].get("call_rate", np.inf), discount)
        job_cost, job_time = _job(keys["replacement"], discount) if n == replace_after else _repair(keys, n, discount)
        runs = reach / (failure + discount * (time + pm * pm_time))
        cost += runs * (pm * pm_cost + failure * job_cost)
        length += runs * (time + pm * pm_time + failure * job_time)
        reach = runs * failure * (1 - discount * job_time)
    return cost / length / (discount or 1)


def paper_objective(pm_ages):
    """The continuous objective of the paper's example, when it repairs 15 failures."""
    means = [1 / (0.01 + 0.14 * (1 - (n / 20) ** 2)) for n in range(20)]
    keys = {
        "discount": 0.05,
        "lifetime": {"law": "weibull", "shape": 2, "scale": 1 / 0.03},
        "repair": {"mean_time": means, "time_factor": 0.1, "cost_rate_per_mean_time": 100},
        "replacement": {"mean_time": 0.1, "cost_rate": 20000},
        "pm": {"mean_time": 5, "cost_rate": 100, "call_rate": 0.1},
    }
    return renewal_objective(keys, pm_ages, 15)


def best_age_replacement(keys):
    """The least objective over all PM ages and never, by a dense scan and a polish."""
    ages = distribution(keys["lifetime"]).isf(np.exp(-np.geomspace(1e-12, 30, 70)))
    costs = [renewal_objective(keys, [age]) for age in ages]
    at = int(np.argmin(costs))
    bounds = np.log(ages[[max(at - 1, 0), min(at + 1, len(ages) - 1)]])
    polished = optimize.minimize_scalar(
        lambda x: renewal_objective(keys, [np.exp(x)]), bounds=bounds, method="bounded", options={"xatol": 1e-8}
    )
    return min(polished.fun, renewal_objective(keys, [np.inf]))


def dense_upwind(keys, step, max_age):
    """The upwind chain's optimal objective, by textbook policy iteration on dense matrices."""
    discount, pm, last = keys.get("discount", 0), keys["pm"], keys["max_failures"]
    ages, life = np.arange(round(max_age / step) + 1) * step, distribution(keys["lifetime"])
    index = np.arange(2 * (last + 1) * len(ages)).reshape(2, last + 1, len(ages))

    def at(serviced, n, age):
        row, place = np.zeros(index.size), min(age / step, len(ages) - 1 - 1e-15 * len(ages))
        row[index[serviced, n, int(place) : int(place) + 2]] = 1 - place % 1, place % 1
        return row

    def mixed(*outcomes):
        """(cost, time, row) of a race between (rate, (cost, time), landing) outcomes."""
        total = sum(rate for rate, _, _ in outcomes) + discount
        cost = sum(rate * job[0] for rate, job, _ in outcomes)
        time = 1 + sum(rate * job[1] for rate, job, _ in outcomes)
        return cost / total, time / total, sum(r * (1 - discount * job[1]) * row for r, job, row in outcomes) / total

    actions = []
    for serviced, n, node in np.ndindex(index.shape):
        age, ratio = ages[node], keys.get("lifetime_ratio", 1) ** n
        hazard = ratio * np.exp(life.logpdf(ratio * age) - life.logsf(ratio * age))
        onward = keys.get("age_speed", 1) / step, (0, 0), at(serviced, n, age + step)
        failures = [(hazard, _job(keys["replacement"], discount), at(0, 0, 0))]
        if n < last:
            landing = at(0, n + 1, keys["repair"].get("age_kept", 0) * age)
            failures.append((hazard, _repair(keys, n, discount, serviced), landing))
        job, landing = _job(pm, discount), at(1, 0 if pm.get("renews") else n, pm.get("age_kept", 0) * age)
        options = [mixed(onward, failure) for failure in failures]
        if "call_rate" in pm:
            options += [mixed(onward, failure, (pm["call_rate"], job, landing)) for failure in failures]
        else:
            options.append((*job, (1 - discount * job[1]) * landing))
        actions.append(options)

    policy = [0] * index.size
    while True:
        cost, time, rows = map(np.array, zip(*(each[a] for each, a in zip(actions, policy, strict=True)), strict=True))
        matrix = np.eye(index.size) - rows
        if not discount:  # h(new) = 0 frees its column for the gain
            matrix[:, 0] = time
        values = np.linalg.solve(matrix, cost)
        objective, gain = values[0], 0 if discount else values[0]
        values[0] -= gain
        worths = [[c - gain * t + row @ values for c, t, row in each] for each in actions]
        slack = 1e-11 * np.abs(values).max()
        better = [a if w[a] <= min(w) + slack else int(np.argmin(w)) for w, a in zip(worths, policy, strict=True)]
        if better == policy:
            return objective
        policy = better
