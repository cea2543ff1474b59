"""What the library raises and warns of."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the key, if there is one, and the remedy."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem

    def under(self, table: str) -> "InputError":
        """The same fault, seen from the table that holds the key."""
        return InputError(".".join(filter(None, (table, self.key))), self.problem)


class SolveError(ValueError):
    """The solver found no finite, settled answer for this input."""


class AccuracyWarning(UserWarning):
    """A result missed its tolerance, or some points of a batch have no result."""


def suggestion(name: object, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    known = list(known)
    nearest = get_close_matches(str(name).lower(), known, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"use one of {', '.join(known)}"
