"""When to service, repair and replace a wearing machine."""

from overhaul.control.errors import AccuracyWarning, InputError, SolveError

__all__ = ["AccuracyWarning", "InputError", "SolveError"]
