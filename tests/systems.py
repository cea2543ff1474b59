"""Small random systems, and their optimum by brute force: over all states and all sets of jobs, with dense matrices."""

import itertools
import math

import numpy as np

import overhaul

PUMP = overhaul.System(
    period=1,
    setup_cost=20,
    parts={
        "seal": {"lifetime": overhaul.Weibull(shape=3, scale=6), "pm": {"cost": 2}, "replacement": {"cost": 10}},
        "rotor": {"lifetime": overhaul.Weibull(shape=4, scale=10), "pm": {"cost": 6}, "replacement": {"cost": 30}},
    },
)


def random_system(rng, features):
    """Two parts seen by condition, and one whose life is uniform over at most four periods."""
    period = rng.uniform(0.5, 2)

    def jobs():
        waits = "spares" in features or ("waits" in features and rng.random() < 0.7)
        costs = {"pm": {"cost": rng.integers(1, 5)}, "replacement": {"cost": rng.integers(4, 20)}}
        return costs | ({"down_cost": rng.uniform(2, 20)} if waits else {})

    rows = np.vstack([rng.dirichlet([4, 2, 0.5]), rng.dirichlet([0.3, 3, 2]), [0, 0, 1]])
    life = overhaul.Uniform(low=0.5 * period, high=3.5 * period)
    parts = {
        "seen": {"conditions": rows, "count": 1 if "copies" in features else 2, "running_cost": [0, rng.uniform(0, 2)]},
        "aged": {"lifetime": life, "running_cost": {"first": 0.1, "increment": rng.uniform(0, 1)}},
    }
    optional = {
        "discount": {"discount": rng.uniform(0.02, 0.3)},
        "horizon": {"horizon": 7 * period},
        "crew": {"crew": 1},
        "budget": {"budget": [3, 0, 9, 6] if "horizon" in features else rng.integers(4, 22)},
        "needs": {"needs": 2, "outage_cost": rng.uniform(5, 40)},
        "prices": {"prices": rng.uniform(0.5, 1.5, 3)},
        "copies": {"copies": 2},
        "spares": {"spares": {"lead_time": 2 * period, "holding_cost": 0.3, "order_cost": 1, "most": 2}},
    }
    keys = {key: value for feature in features for key, value in optional.get(feature, {}).items()}
    parts = {name: part | jobs() for name, part in parts.items()}
    return overhaul.System(period=period, setup_cost=rng.uniform(1, 15), parts=parts, **keys)


def _tables(part, period):
    """A part's chances and running costs by state, of which the last is failed."""
    if part.conditions:
        return np.array(part.conditions), [*part.running_cost, part.down_cost or 0]
    ages = period * np.arange(5)
    survival = np.clip((part.lifetime.high - ages) / (part.lifetime.high - part.lifetime.low), 0, 1)
    chances = np.diag(survival[1:] / survival[:-1], 1)
    chances[:, -1] += 1 - chances.sum(axis=1)
    return chances, [*map(part.running_cost, ages[:-1]), part.down_cost or 0]


def _options(model, parts, tables, state, stock, review):
    """Each allowed set of jobs and order: its cost, the states after it, and the next stock."""
    price = (model.prices or [1])[review % len(model.prices or [1])]
    budget = np.ravel(np.inf if model.budget is None else model.budget).take(review, mode="clip")
    failed = [at == len(rates) - 1 for at, (_, rates) in zip(state, tables, strict=True)]
    forced = [is_failed and not model.may_wait(part) for is_failed, part in zip(failed, parts, strict=True)]
    costs = price * np.where(failed, [part.replacement.cost for part in parts], [part.pm.cost for part in parts])
    for jobs in map(np.array, itertools.product(*([True] if must else [False, True] for must in forced))):
        free = jobs & ~np.array(forced)
        if free.sum() > (model.crew or 99) or costs @ free > budget + 1e-9 or (model.spares and jobs.sum() > stock[0]):
            continue
        after = tuple(np.array(state) * ~jobs)
        working = (~np.array(failed) | jobs).reshape(-1, model.size).sum(axis=1)
        rate = sum(rates[at] for at, (_, rates) in zip(after, tables, strict=True))
        rate += (model.outage_cost or 0) * np.sum(working < (model.needs or 0))
        stops = jobs.reshape(-1, model.size).any(axis=1).sum()
        cost = costs @ jobs + price * model.setup_cost * stops + model.period * rate
        if not model.spares:
            yield cost, after, stock
            continue
        shelf = stock[0] - jobs.sum()
        for order in range(model.spares.most - shelf - stock[1] + 1):
            holding = model.period * model.spares.holding_cost * shelf
            yield cost + holding + model.spares.order_cost * (order > 0), after, (shelf + stock[1], order)


def brute_force(model):
    """The optimum of a `random_system`, by plain value iteration."""
    parts = [part for part in model.parts.values() for _ in range(part.count or 1)] * (model.copies or 1)
    tables = [_tables(part, model.period) for part in parts]
    states = list(itertools.product(*(range(len(chances)) for chances, _ in tables)))
    stocks = [(a, b) for a in range(3) for b in range(3 - a)] if model.spares else [(0, 0)]
    place = {pair: number for number, pair in enumerate(itertools.product(stocks, states))}
    wear = np.eye(len(stocks))
    for chances, _ in tables:
        wear = np.kron(wear, chances)
    reviews = []
    for review in range(model.reviews or len(model.prices or [1])):
        listed = [list(_options(model, parts, tables, state, stock, review)) for stock, state in place]
        starts = np.cumsum([0, *map(len, listed)])[:-1]
        pairs = [(cost, place[stock, after]) for options in listed for cost, after, stock in options]
        reviews.append((starts, *map(np.array, zip(*pairs, strict=True))))
    discount = math.exp(-(model.discount or 0) * model.period)

    def one_round(values):
        for starts, costs, targets in reversed(reviews):
            values = np.minimum.reduceat(costs + discount * (wear @ values)[targets], starts)
        return values

    values = np.zeros(len(place))
    if model.horizon:
        return one_round(values)[0]
    for _ in range(100_000):
        change = one_round(values) - values
        values += change / 2
        if np.ptp(change) < 1e-10:
            break
    if model.discount:
        return values[0] + change[0] * (1 / (1 - discount ** len(reviews)) - 0.5)
    return change[0] / len(reviews) / model.period
