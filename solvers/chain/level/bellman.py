"""One Bellman sweep over a chain with a level: from a policy's values to better actions."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from overhaul.control.language.outline import CALLS, RESPONSES
from overhaul.policies.windows import pick
from overhaul.solvers.chain.level.chain import Chain, older
from overhaul.solvers.chain.level.motion import Generator, shifted
from overhaul.solvers.chain.level.pricing import PACES, Actions, Flow, Price, running_on
from overhaul.solvers.fused.arrays import along_nodes, total
from overhaul.solvers.fused.improvement import CLOSED, least
from overhaul.solvers.runtime.compiled import tight

TIE = 1e-8  # above what the Krylov method leaves


class _Option(NamedTuple):
    """A call at one pace. If the values change by d, and the level steps only to its neighbours, this state has

    d = excess + stay · d at the next age + time · A ((1 - toward) d + toward · d at the far age).
    """

    excess: Array
    stay: Array
    time: Array
    toward: Array
    up: Array  # the rates of A
    down: Array

    @property
    def hold(self) -> Array:
        return 1 + self.time * (1 - self.toward) * (self.up + self.down)

    def from_other_ages(self, later: Array, far: Array, below: bool = True) -> Array:
        """d, if it were 0 at the neighbouring levels; or without `below`, at all ages of the lower one."""
        moved = self.up * (shifted(far, 1) - far) + self.down * (below * shifted(far, -1) - far)
        return (self.excess + self.stay * later + self.time * self.toward * moved) / self.hold

    def share(self, rate: Array) -> Array:
        """What d takes of the d at the neighbour to which the level steps at this rate."""
        return self.time * (1 - self.toward) * rate / self.hold


def improve(chain: Chain, flow: Flow, actions: Actions, price: Price, money: Array) -> tuple[Actions, Array]:
    """One Bellman sweep, with the values at the landings held: the better actions, and what each state gains."""
    outline, worths = chain.outline, []
    for number, (bundle, move) in enumerate(zip(outline.bundles, chain.moves, strict=True)):
        later = move.factor * total(move.chance * chain.landed(number, price.values), 2)
        tie = TIE * (jnp.abs(later) + money) if bundle.option else 0.0
        worths.append(jnp.where(move.open, move.cost - price.gain * move.time + later + tie, CLOSED))
    responses = [worths[number] for number in outline.options(RESPONSES)]
    best, responded = least(responses) if responses else (jnp.zeros(()), actions[RESPONSES])
    calls = [_at_each_pace(chain, flow, price, 0, best, jnp.zeros(()))]
    for call, number in enumerate(outline.options(CALLS), 1):
        worth, is_open = worths[number][:, 0], chain.opens[number][:, 0]
        if outline.bundles[number].by_arc(lambda arc: arc.instant, absent=True).all():
            options = [_Option(worth - price.values, *jnp.zeros((5, 1, 1, 1, 1)))]
        else:
            options = _at_each_pace(chain, flow, price, call, best, worth)
        calls.append([each._replace(excess=jnp.where(is_open, each.excess, CLOSED)) for each in options])

    change = _swept(chain, [option for options in calls for option in options])
    tie = 1e-3 * TIE * (jnp.abs(price.values) + money)
    changes, paces = zip(
        *(_at_best_pace(chain, options, change, actions[PACES][:, 0], tie) for options in calls), strict=True
    )
    called = jnp.broadcast_to(least(changes)[1], chain.shape)
    # The pace of an instant job matters only once that is no longer chosen, so it follows the running machine's.
    paces = tuple(pace if len(options) > 1 else paces[0] for pace, options in zip(paces, calls, strict=True))
    paced = jnp.broadcast_to(pick(called, paces), chain.shape)
    return (jnp.broadcast_to(responded, actions[RESPONSES].shape), called[:, None], paced[:, None]), -change


def _at_each_pace(chain: Chain, flow: Flow, price: Price, call: int, response: Array, worth: Array) -> list[_Option]:
    values, options = price.values, []
    for number, pace in enumerate(chain.paces):
        course = chain.course(number, call)
        generator = Generator.of(chain.grid.levels, pace.drift, chain.noise, flow.goes_on)
        early = (pace.cost_rate - price.gain) * course.time + total(course.fires * response, 1) + course.call * worth
        excess = early + running_on(chain, course, generator, values, older(values)) - values
        plain = Generator.of(chain.grid.levels, pace.drift, chain.noise, (False, False))
        excess = jnp.where(pace.open, excess, CLOSED)
        options.append(_Option(excess, 1 - course.leave, course.time, chain.toward(course), plain.up, plain.down))
    return options


def _swept(chain: Chain, options: list[_Option]) -> Array:
    """The change of the values under the best options: down the ages and, at each, down and then up the levels.

    A level may cross many nodes in one cell of age. If each node saw only its neighbours' old values, a better
    course would spread by one node a round, and through states that the gain does not yet depend on.
    """

    def along(alone: list[Array], shares: list[Array], downward: bool) -> Array:
        def step(neighbour: Array, node: tuple[list[Array], list[Array]]) -> tuple[Array, Array]:
            change = reduce(jnp.minimum, (own + share * neighbour for own, share in zip(*node, strict=True)))
            return change, change

        found: Array = tight(along_nodes, step, jnp.zeros(chain.shape[:2]), (alone, shares), downward)
        return found

    def at_age(later: tuple[Array, Array], row: tuple[list[_Option], Array]) -> tuple[tuple[Array, Array], Array]:
        options, skips = row
        far = jnp.where(skips, later[1], later[0])
        changes = [option.from_other_ages(later[0], far) for option in options]
        if chain.outline.level and chain.outline.level.moves:
            ups, downs = [each.share(each.up) for each in options], [each.share(each.down) for each in options]
            # The first pass has yet to see the levels below, so it must hope for nothing from them.
            cautious = [option.from_other_ages(later[0], far, below=False) for option in options]
            above = shifted(along(cautious, ups, downward=True), 1)
            change = along([own + up * above for own, up in zip(changes, ups, strict=True)], downs, downward=False)
        else:
            change = least(changes)[0]
        return (change, later[0]), change

    end = jnp.zeros(chain.shape)[:, :, 0]
    swept: Array = along_nodes(at_age, (end, end), (options, chain.skips), reverse=True, axis=2)
    return swept


def _at_best_pace(
    chain: Chain, options: list[_Option], change: Array, present: Array, tie: Array
) -> tuple[Array, Array]:
    """The change that one call would bring, and its pace.

    Paces compete by their cost in a unit of time, and the `present` one wins a tie.
    """
    later, far, above, below = older(change), chain.far(change), shifted(change, 1), shifted(change, -1)
    changes = [
        each.from_other_ages(later, far) + each.share(each.up) * above + each.share(each.down) * below
        for each in options
    ]
    rates = [
        ((own - change) * option.hold - jnp.where(present == number, tie, 0.0)) / (option.time + 1e-150)
        for number, (option, own) in enumerate(zip(options, changes, strict=True))
    ]
    pace = least(rates)[1]
    return pick(pace, changes), pace
