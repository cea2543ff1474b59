"""Why a model has no answer, or a doubtful one, in its own words. Each reason is read from the graph."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from overhaul.control.errors import SolveError
from overhaul.policies.thresholds import Keys
from overhaul.solvers.chain.chain import Chain
from overhaul.solvers.process.graph import TRANSIENT, reached
from overhaul.solvers.process.howard import Solution
from overhaul.solvers.process.process import Flags, Ints

_MOST_NAMED = 6
_NOTICEABLE = 0.02  # of the time: a few nodes beside each switch make up less


def _listed(names: Iterable[Any]) -> str:
    quoted = [repr(name) for name in names]
    return " and ".join(quoted[:_MOST_NAMED] + ["others"] * (len(quoted) > _MOST_NAMED))


def _names(chain: Chain, rows: Ints) -> tuple[list[Any], list[str]]:
    """The modes and the jumps of some of the process's rows."""
    slabs = [slab for slab in chain.slabs if ((slab.rows.start <= rows) & (rows < slab.rows.stop)).any()]
    outline = chain.setting.keys.outline
    jobs = {slab.job for slab in slabs}
    modes = [outline.modes[mode] for mode in sorted({slab.mode for slab in slabs})]
    return modes, [job for job in outline.jobs if job in jobs]


def _in(modes: list[Any]) -> str:
    return f"in the mode{'s' * (len(modes) > 1)} {_listed(modes)}"


def of_loop(chain: Chain, rows: Ints) -> SolveError:
    modes, jumps = _names(chain, rows)
    cycle = f"jump {_listed(jumps)} repeats" if len(jumps) == 1 else f"jumps {_listed(jumps)} go round"
    remedy = "give a job a time, or let the machine run between them; in a policy, raise its age above 0"
    return SolveError(f"no time passes, as the instant {cycle} for ever {_in(modes)}; {remedy}")


def check_one_gain(chain: Chain, solution: Solution, slack: float) -> None:
    """Refuse a long-run average that depends on chance: the gains of the closed classes must agree within `slack`."""
    process = solution.process
    classes = solution.classes
    gains = solution.price.gains
    if process.discount or not classes.max():
        return
    ends = np.flatnonzero(reached(solution.pricing.steps.transitions, process.start) & (classes != TRANSIENT))
    if np.ptp(gains[ends]) <= slack:
        return
    places = []
    for state in ends[[gains[ends].argmin(), gains[ends].argmax()]]:
        modes, jumps = _names(chain, process.rows_of(solution.policy)[classes == classes[state]])
        places.append(f"{gains[state]:.6g} {_in(modes)}" + f" with {_listed(jumps)}" * bool(jumps))
    problem = "chance decides in which states the machine stays for good, and their long-run costs differ"
    raise SolveError(f"{problem}: {', but '.join(places)}; give the model a discount, or a way back from each")


def missed_clocks(chain: Chain, solution: Solution) -> list[str]:
    """A warning for each clock that a jump carries the machine past, into a mode where it then rests for ever."""
    clocks = [
        (number, event)
        for number, mode in enumerate(chain.machine.modes)
        for event in mode.events
        if event.clock is not None and not event.repeats
    ]
    if not clocks:
        return []
    grid = chain.grid
    transitions = solution.pricing.steps.transitions
    is_reached = reached(transitions, solution.process.start)
    warnings = []
    for mode, event in clocks:
        states = chain.running[mode].states
        is_late = np.broadcast_to(grid.age[:, None] > np.maximum(event.clock, 1e-100) * (1 + 1e-9), grid.shape)
        entered = (is_reached & ~_belongs(chain, mode)) @ transitions > 0
        rests = (solution.classes[states[grid.last]] != TRANSIENT) & is_reached[states[grid.last]]
        if (entered[states] & is_late & rests[grid.count]).any():
            name = chain.setting.keys.outline.modes[mode]
            warnings.append(
                f"the event {event.name!r} can never fire, as the mode {name!r} is entered past the age of its clock, "
                "and the machine then rests there for ever; land at that age, or offer its jumps as interventions"
            )
    return warnings


def untold_drifts(keys: Keys, share: float) -> list[str]:
    """A warning if the drifts' levels in a result are wrong for this `share` of the time."""
    if share < _NOTICEABLE:
        return []
    problem = (
        f"the best drift is no threshold in the {keys.level_name}, and for {share:.0%} of the time its keys miss it"
    )
    return [f"{problem}. The objective holds, but evaluate and simulate would follow the keys; write it as a Control"]


def _belongs(chain: Chain, mode: int) -> Flags:
    """The states in which the machine runs in a mode, or jumps from it."""
    found = np.zeros(chain.process.size, bool)
    for block in (chain.running[mode], *(choice.block for choice in chain.choices if choice.block.mode == mode)):
        found[block.states] = True
    return found
