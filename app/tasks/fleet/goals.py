"""Which goals a work list and a forecast can follow. They know ages, but not where the calendar stands."""

from collections.abc import Mapping
from typing import Any

from overhaul.control.errors import InputError
from overhaul.control.model import Model

GOALS = ("targets", "rule")
"""The options under which the policy is not the best one, and is priced as a given one."""


class NotForFleetsError(InputError):
    """A sound model has no work list, or no forecast. A page leaves that part out."""


def check_goals(task: str, options: Mapping[str, Any], policy: Mapping[str, Any] | None = None) -> None:
    """Refuse a policy that goes by the calendar: the given one, or else the one that the options ask for."""
    if policy is None and options.get("horizon") is not None:
        problem = f"makes the policy change with the time left, which {task} cannot follow"
        raise NotForFleetsError("solver.horizon", f"{problem}; remove it, or read the policy off solve")
    rule = options.get("rule")
    keys = policy if policy is not None else rule if isinstance(rule, list | tuple) else ()
    for key in (key for key in keys if str(key).endswith("_every")):
        problem = f"times a job by the calendar, whatever the ages, which {task} cannot follow"
        remedy = f"take {key.removesuffix('every')}age in its place, or use simulate"
        raise NotForFleetsError("solver.rule" if policy is None else f"policy.{key}", f"{problem}; {remedy}")


def check_shutdowns(model: Model) -> None:
    """Refuse a work list for a machine that has PM only at shutdowns."""
    if getattr(getattr(model, "pm", None), "only_every", None) is not None:
        remedy = "solve gives the age from which a machine gets PM at a shutdown"
        raise NotForFleetsError("pm.only_every", f"leaves no PM to call between shutdowns, so no work list; {remedy}")


def without_goals(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options under which a given policy is priced."""
    return {key: value for key, value in options.items() if key not in (*GOALS, "horizon")}
