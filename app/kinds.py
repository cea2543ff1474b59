"""The kinds of model that a file can name, and the form in which each is solved."""

from typing import Any, NamedTuple

from overhaul.control.dynamics import Dynamics
from overhaul.control.errors import InputError
from overhaul.control.model import Model
from overhaul.solvers.method import Form


class Kind(NamedTuple):
    model: type[Model]
    form: Form


_LISTED: list[Kind] = []
KINDS = {kind.model.kind: kind for kind in _LISTED}


def form_of(model: Any) -> Form:
    """The form of a listed model, or of one that a user wrote."""
    for kind in _LISTED:
        if isinstance(model, kind.model):
            return kind.form
    if isinstance(model, Dynamics):
        from overhaul.solvers.hjb import HJB

        return HJB()
    raise InputError("model", f"must be a model, such as overhaul.load(path).model, not a {type(model).__name__}")
