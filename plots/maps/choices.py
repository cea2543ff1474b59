"""What a policy chooses between, and the words for it."""

import json
from collections.abc import Sequence
from typing import Literal, NamedTuple

import xarray as xr

from overhaul.plots.maps.keys import drifts_of, jumps_of

_REPAIRS = {
    "pm": "call PM",
    "no pm": "run",
    "when pm": "while running",
    "no replace": "repair",
    "when replace": "at a failure",
}
_OWN_WORDS = {
    "repair-replace": _REPAIRS,
    "production": _REPAIRS | {"hedging": "stand idle", "no hedging": "produce", "when hedging": "output"},
    "wear": {"pm": "do PM", "no inspect": "wait", "reading": "last reading", "age": "time since the reading"},
}
_WORDS = {
    "on failure": "at a failure",
    "on shutdown": "at a shutdown",
    "failures": "failures so far",
    "time_left": "time left",
    "since_shutdown": "time since the last shutdown",
}


class Choice(NamedTuple):
    """Options of which one is taken in each state, or a control.

    Attributes:
        names: Those that have keys in the result: all options but the first.
        words: What the figure calls each option, the first included, which is "" if its name is not known.
        title: When the choice is made, if that is known.
        modes: In which it is made, if that is known.
    """

    kind: Literal["jump", "drift", "control"]
    names: tuple[str, ...]
    words: tuple[str, ...]
    title: str = ""
    modes: tuple[object, ...] = ()


def word(result: xr.Dataset, name: str, default: str | None = None) -> str:
    """What a figure calls a jump or an axis. A bundled model has words of its own."""
    words = _WORDS | _OWN_WORDS.get(result.attrs["kind"], {})
    return words.get(name, name if default is None else default)


def choices_of(results: Sequence[xr.Dataset]) -> list[Choice]:
    """All that any of the results chooses: interventions first, and the control last."""
    first = results[0]
    groups = _stated(results) if all("choices" in result.attrs for result in results) else _rivals(results)
    choices = [_choice(first, "jump", names) for names in groups]
    if drifts := list(dict.fromkeys(name for result in results for name in drifts_of(result))):
        choices.append(_choice(first, "drift", drifts))
    controls = dict.fromkeys(result.attrs["control"] for result in results if "control" in result.attrs)
    choices += [Choice("control", (name,), (name,)) for name in controls]
    return choices or [Choice("jump", (), ("nothing to choose",))]


def _choice(result: xr.Dataset, kind: Literal["jump", "drift"], names: list[str]) -> Choice:
    own = [each for each in _listed(result) if each.kind == kind and set(each.options[1:]) & set(names)]
    firsts = {each.options[0] for each in own}
    first = word(result, f"no {names[0]}", firsts.pop() if len(firsts) == 1 else "")
    events = list(dict.fromkeys(each.event for each in own))
    is_response = len(events) in (1, 2) and all(events)
    return Choice(
        kind=kind,
        names=tuple(names),
        words=(first, *(word(result, name) for name in names)),
        title=word(result, f"on {' or '.join(events)}") if is_response else word(result, f"when {names[0]}", ""),
        modes=tuple(mode for each in own for mode in each.modes),
    )


class _Listed(NamedTuple):
    """A choice as a result states it. Its `event` is "" if it is made while the machine runs."""

    kind: str
    event: str
    options: list[str]
    modes: list[object]


def _listed(result: xr.Dataset) -> list[_Listed]:
    return [_Listed(*each) for each in json.loads(result.attrs.get("choices", "[]"))]


def _stated(results: Sequence[xr.Dataset]) -> list[list[str]]:
    """The jumps in groups: the interventions, and each event's responses in all modes."""
    by_event: dict[str, list[str]] = {"": []}
    for result in results:
        for kind, event, options, _ in _listed(result):
            if kind == "jump":
                by_event.setdefault(event, []).extend(name for name in options[1:] if name in jumps_of(result))
    groups = dict.fromkeys(tuple(dict.fromkeys(names)) for names in by_event.values() if names)
    return [list(names) for names in groups]


def _rivals(results: Sequence[xr.Dataset]) -> list[list[str]]:
    """For a result that does not list its choices: the jumps in groups, of which no two are taken in one state."""
    groups: list[list[str]] = []
    for name in dict.fromkeys(name for result in results for name in jumps_of(result)):
        fitting = [group for group in groups if not any(_are_apart(results, name, other) for other in group)]
        if fitting:
            fitting[0].append(name)
        else:
            groups.append([name])
    return groups[::-1]


def _are_apart(results: Sequence[xr.Dataset], *names: str) -> bool:
    """Whether two jumps are seen to belong to different choices. Only the response to an event has an `_after`."""
    for result in results:
        if set(names) <= set(jumps_of(result)):
            one_responds = len({f"{name}_after" in result for name in names}) > 1
            if one_responds or (result["action"].sel(decision=list(names)) == 1).all("decision").any():
                return True
    return False
