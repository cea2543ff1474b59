"""Random dynamics as plain data, and an answer for them that shares nothing with the solver.

The reference integrates the HJB equation by the box scheme on a fixed geometric grid, with SciPy's laws and sparse LU.
"""

from types import SimpleNamespace as Row

import jax.numpy as jnp
import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import overhaul
from overhaul import Event, Intervention, Job, Jump, Mode

LAWS = {
    "weibull": (lambda shape, scale: overhaul.Weibull(shape=shape, scale=scale), stats.weibull_min),
    "loglogistic": (lambda shape, scale: overhaul.Loglogistic(shape=shape, scale=scale), stats.fisk),
    "exponential": (lambda shape, scale: overhaul.Exponential(mean=scale), lambda _, scale: stats.expon(scale=scale)),
}


def draw(shaping, sizing, wide=True):
    """`shaping` draws the structure and `sizing` the numbers. Only `wide` dynamics have functions, chance or clocks."""
    modes, last = shaping.choice([1, 1, 2, 3]), shaping.choice([0, 0, 1, 3])

    def size(low, high):
        return float(np.exp(sizing.uniform(np.log(low), np.log(high))))

    def perhaps(chance):
        return bool(shaping.random() < chance) and wide

    def ending(counts, to=None, kept=None):
        kept = shaping.choice(["none", "part", "all"]) if kept is None else kept
        step = int(shaping.choice([-1, 2])) if last and perhaps(0.25) else None
        return Row(
            to=int(shaping.integers(modes)) if to is None else to,
            kept={"none": 0, "part": sizing.uniform(0.1, 0.95), "all": 1}[kept],
            count=step or str(shaping.choice(counts if last else ["keep"])),
        )

    def jump(name, cost, counts, **where):
        ends, chance = [ending(counts, **where) for _ in range(1 + perhaps(0.25))], sizing.uniform(0.1, 0.9)
        time = size(0.01, 0.3) if shaping.random() < 0.4 else None
        slope = cost * size(0.05, 1) if perhaps(0.3) else None
        return Row(name=name, cost=cost, slope=slope, time=time, ends=ends, chances=[chance, 1 - chance])

    def event(name, jumps, laws):
        return Row(name=name, law=str(shaping.choice(laws)), shape=size(1.3, 4), scale=size(0.5, 2), jumps=jumps)

    def mode(number):
        jumps = [jump("repair", size(1, 5), ["keep", "add"])]
        if last or shaping.random() < 0.5:
            jumps.append(jump("replace", size(4, 30), ["reset"], to=0, kept="none"))
        events = [event("failure", jumps, ["weibull", "weibull", "weibull", "loglogistic"])]
        if modes > 1:
            onward = [jump("shift", 0.0, ["keep"], to=(number + 1) % modes, kept="all")]
            events.append(event("shift", onward, ["clock"] if perhaps(0.4) else ["exponential", "weibull"]))
        pm = jump("pm", size(0.5, 60), ["keep", "reset"], kept=shaping.choice(["none", "none", "part"]))
        rate = size(1, 30) if shaping.random() < 0.4 else np.inf
        slope = size(0.1, 3) if perhaps(0.4) else None
        return Row(events=events, pm=pm, rate=rate, cost=size(0.1, 2), slope=slope, speed=size(0.5, 2))

    discount = size(0.02, 0.5) if shaping.random() < 0.5 else None
    return Row(modes=[mode(number) for number in range(modes)], last=int(last), discount=discount)


def _numbers(part):
    """The floats of a draw, in order."""
    if isinstance(part, Row | list):
        return [x for item in (part if isinstance(part, list) else vars(part).values()) for x in _numbers(item)]
    return [part] if isinstance(part, float) and 0 < part < np.inf else []


def _filled(part, numbers):
    if isinstance(part, Row):
        return Row(**{key: _filled(item, numbers) for key, item in vars(part).items()})
    if isinstance(part, list):
        return [_filled(item, numbers) for item in part]
    return next(numbers) if _numbers(part) else part


def _kinked(cost, slope, xp):
    return cost if slope is None else lambda age: cost + slope * xp.maximum(age - 0.7, 0)


def _jump(row, count, last):
    ends = [
        {
            "to": f"m{end.to}",
            "age_kept": end.kept,
            "count": end.count if isinstance(end.count, str) else jnp.clip(count + end.count, 0, last),
        }
        for end in row.ends
    ]
    job, extra = Job(cost=row.cost, mean_time=row.time), {}
    if row.slope is not None:
        extra["cost"] = _kinked(0.0, row.slope, jnp)
    if len(ends) == 1:
        return Jump(row.name, job, **ends[0], **extra)
    return Jump(
        row.name, job, outcomes=[overhaul.Outcome(p, **end) for p, end in zip(row.chances, ends, strict=True)], **extra
    )


def model_maker(first):
    """A function from the draws that have the structure of `first` to models, which all share one compilation."""

    class Random(overhaul.Dynamics):
        numbers: tuple[float, ...]

        @property
        def max_count(self):
            return first.last

        def modes(self, count):
            def event(row):
                law = overhaul.Every(row.scale) if row.law == "clock" else LAWS[row.law][0](row.shape, row.scale)
                return Event(row.name, law, [_jump(jump, count, first.last) for jump in row.jumps])

            return {
                f"m{number}": Mode(
                    [event(row) for row in mode.events],
                    [Intervention(_jump(mode.pm, count, first.last), mode.rate)],
                    _kinked(mode.cost, mode.slope, jnp),
                    mode.speed,
                )
                for number, mode in enumerate(_filled(first.modes, iter(self.numbers)))
            }

    return lambda drawn: Random(numbers=_numbers(drawn.modes), discount=drawn.discount)


class Reference:
    """The equations for the relative values h and the gain g, which is the last unknown."""

    def __init__(self, drawn, result, cells, shorter=1):
        self.drawn, self.discount = drawn, drawn.discount or 0.0
        self.windows = {name: _windows(result, name, drawn) for name in result["decision"].values}
        periods = [event.scale for mode in drawn.modes for event in mode.events if event.law == "clock"]
        self.oldest = (60.0 if periods else 3000.0) / shorter
        ticks = np.concatenate([[], *(np.arange(1, self.oldest / period) * period for period in periods)])
        edges = np.concatenate([[], *(each.ravel() for each in self.windows.values())])
        ages = np.append(0.02 * np.expm1(np.linspace(0, np.log1p(self.oldest / 0.02), cells)), 0.7)
        self.ages = np.unique(np.concatenate([ages, ticks, ticks * (1 + 1e-12), edges[edges < self.oldest]]))
        self.ages = self.ages[np.append(True, np.diff(self.ages) > 1e-14 * self.ages[1:])]
        self.columns = [(mode, count) for mode in range(len(drawn.modes)) for count in range(drawn.last + 1)]
        self.size = len(self.columns) * len(self.ages) + 1
        self.equations = {column: self._options(*column) for column in self.columns}

    def _value(self, mode, count, ages):
        """h at these ages, as rows over the unknowns and a constant."""
        node = np.clip(np.searchsorted(self.ages, ages, "right") - 1, 0, len(self.ages) - 2)
        share = np.clip((ages - self.ages[node]) / np.diff(self.ages)[node], 0, 1)
        place = self.columns.index((mode, count)) * len(self.ages) + node
        return self._terms(place, 1 - share) + self._terms(place + 1, share)

    def _terms(self, place, weight):
        rows = np.arange(len(self.ages))
        return sparse.csr_array((weight + 0.0 * rows, (rows, place + 0 * rows)), (len(rows), self.size + 1))

    def _outlay(self, cost, time):
        return self._terms(self.size, cost) + self._terms(self.size - 1, -time)

    def _worth(self, jump, count, ages):
        if count == self.drawn.last and any(end.count == "add" for end in jump.ends):
            return None
        time = (jump.time or 0.0) / (1 + self.discount * (jump.time or 0.0))
        worth = self._outlay(jump.cost + (jump.slope or 0.0) * np.maximum(ages - 0.7, 0), time)
        for end, chance in zip(jump.ends, jump.chances if jump.ends[1:] else [1.0], strict=True):
            step = {"keep": 0, "add": 1, "reset": -count}.get(end.count, end.count)
            there = self._value(end.to, int(np.clip(count + step, 0, self.drawn.last)), end.kept * ages)
            worth = worth + chance * (1 - self.discount * time) * there
        return worth

    def _options(self, number, count):
        """For one mode and count: the terms of running, each event's options, and the term of PM."""
        mode, ages = self.drawn.modes[number], self.ages
        ends = np.append(ages[1:], ages[-1] * 1.001)
        width, inner = ends - ages, ends < self.oldest * 1.0005
        hazards = [
            np.zeros(len(ages)) if event.law == "clock" else _level(event, ends) - _level(event, ages)
            for event in mode.events
        ]
        middles = ages + width * np.where(inner & (sum(hazards) < 1e3), 0.5, 0.0)
        here = self._value(number, count, middles)
        ageing = self._value(number, count, ends) - self._value(number, count, ages)
        running = self._outlay(mode.cost + (mode.slope or 0.0) * np.maximum(middles - 0.7, 0), 1.0)
        running = running + _scaled(mode.speed * inner / width, ageing) - self.discount * here
        events, ticking = [], np.zeros(len(ages), bool)
        for event, hazard in zip(mode.events, hazards, strict=True):
            if event.law == "clock":
                ticking = np.floor(ends / event.scale / (1 + 5e-13)) > np.floor(ages / event.scale / (1 + 5e-13))
                ticking &= width < 1e-11 * ends
                fired = self._worth(event.jumps[0], count, ends * (1 + 1e-12)) - self._value(number, count, ages)
                running = _scaled(~ticking, running) + _scaled(ticking, fired)
            else:
                worths = [self._worth(jump, count, middles) for jump in event.jumps]
                events.append([None if worth is None else _scaled(hazard / width, worth - here) for worth in worths])
        events = [[None if term is None else _scaled(~ticking, term) for term in terms] for terms in events]
        if mode.rate == np.inf:
            return running, events, self._worth(mode.pm, count, ages) - self._value(number, count, ages)
        return running, events, _scaled(mode.rate * ~ticking, self._worth(mode.pm, count, middles) - here)

    def given(self, name, mode, count):
        spans = self.windows.get(name, np.zeros((0, 2, 9, 9)))[:, :, count, mode]
        ages = self.ages * (1 + 1e-13)
        return ((spans[:, :1] <= ages) & (ages < spans[:, 1:])).any(axis=0)

    def price(self, greedy_for=None):
        """The unknowns under the result's policy, or under the one that is greedy for some values."""
        blocks = []
        for (number, count), (running, events, pm) in self.equations.items():
            instant, replaces = self.drawn.modes[number].rate == np.inf, self.given("replace", number, count)
            calls = self.given("pm", number, count)
            for first, *other in events:
                if other and first is not None and greedy_for is not None:
                    replaces = _preferred(replaces, (other[0] - first) @ greedy_for)
                running = running + (
                    first if not other else other[0] if first is None else _either(replaces, other[0], first)
                )
            if greedy_for is not None:
                calls = _preferred(calls, (pm - running if instant else pm) @ greedy_for)
            blocks.append(_either(calls, pm if instant else running + pm, running))
        matrix = sparse.vstack([*blocks, sparse.csr_array(([1.0], ([0], [0])), (1, self.size + 1))], format="csc")
        return np.append(spsolve(matrix[:, :-1], -matrix[:, [-1]].toarray().ravel()), 1.0)

    def objective(self, unknowns):
        return unknowns[-2] / (self.drawn.discount or 1.0)


def _level(event, ages):
    if event.law == "weibull":  # SciPy's own underflows
        return (ages / event.scale) ** event.shape
    return -LAWS[event.law][1](event.shape, scale=event.scale).logsf(ages)


def _scaled(weights, rows):
    return sparse.diags_array(1.0 * weights) @ rows


def _either(first, one, other):
    return _scaled(first, one) + _scaled(~first, other)


def _preferred(taken, excess):
    return np.where(np.abs(excess) < 1e-7, taken, excess < 0)


def _windows(result, name, drawn):
    """By window, edge, count and mode."""
    first = result[f"{name}_age"].values
    spans = result[f"{name}_ages"].values if f"{name}_ages" in result else np.array([[first, first + np.inf]])
    return spans.reshape(len(spans), 2, drawn.last + 1, len(drawn.modes))


def laws_of(drawn):
    return {event.law for mode in drawn.modes for event in mode.events}


def verdict(drawn, result, cells=1500):
    """The price of the result's policy, that price's own error, and the price of one step of improvement from it."""
    coarse, fine = Reference(drawn, result, cells), Reference(drawn, result, 2 * cells)
    unknowns = fine.price()
    rough, priced = coarse.objective(coarse.price()), fine.objective(unknowns)
    # With a clock the price wanders by 2e-5 from grid to grid, and does not fall in step.
    error = abs(priced - rough) + (3e-5 if "clock" in laws_of(drawn) else 1e-7) * priced
    if "loglogistic" in laws_of(drawn):  # whose tail the grid cuts
        short = Reference(drawn, result, cells, shorter=10)
        error += 3 * abs(short.objective(short.price()) - rough)
    return priced + (priced - rough) / 3, error, fine.objective(fine.price(unknowns))
