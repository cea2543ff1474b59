"""Many variants of one table that differ only in floats, checked without building each of them."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from overhaul.control.errors import InputError
from overhaul.control.keys.spec import Spec


def leaves_by_key(spec: Spec) -> dict[str, int]:
    """The place among the pytree's leaves of each float that `accepted` can vary, by its dotted key."""
    places = {}
    for place, (path, leaf) in enumerate(jax.tree.leaves_with_path(spec)):
        if type(leaf) is float and all(isinstance(step, jax.tree_util.GetAttrKey) for step in path):
            key = ".".join(step.name for step in path)
            if all(map(_only_checks, _tables_to(spec, key))):
                places[key] = place
    return places


def _tables_to(spec: Spec, key: str) -> list[Any]:
    """The tables that lead to a dotted key, from the outermost."""
    tables = [spec]
    for name in key.split(".")[:-1]:
        tables.append(getattr(tables[-1], name))
    return tables


def _only_checks(table: Any) -> bool:
    """Whether a table has no rules but those of its fields, and `check`."""
    if not isinstance(table, Spec):
        return False
    rules = table.__pydantic_decorators__
    return not (rules.model_validators or rules.field_validators or rules.validators or rules.root_validators)


def accepted(spec: Spec, columns: Mapping[str, NDArray[Any]]) -> NDArray[np.bool_]:
    """For each row of values by dotted key, whether `spec.updated` would take it as it is, in the same structure."""
    scratch = jax.tree.map(lambda leaf: leaf, spec)  # a copy that may be written to
    slots = [(_tables_to(scratch, key), key.rpartition(".")[2]) for key in columns]
    rows = np.array(list(columns.values()), float).T
    good = np.ones(len(rows), bool)
    for (tables, name), column in zip(slots, columns.values(), strict=True):
        values, places = np.unique(column, return_inverse=True)
        good &= np.array(_stay_floats(tables[-1], name, values.tolist()))[places]
    good[good] = _fit_together(slots, rows[good].tolist())
    return good


def _stay_floats(table: Spec, name: str, values: list[float]) -> list[bool]:
    """Whether the field takes each value unchanged, as a float that is no part of the structure."""
    copy = table.__copy__()
    special = table._structural[name]
    assign = table.__pydantic_validator__.validate_assignment

    def stays(value: float) -> bool:
        try:
            assign(copy, name, value)
        except ValidationError:
            return False
        taken = copy.__dict__[name]
        return type(taken) is float and taken == value and taken not in special

    return [*map(stays, values)]


def _fit_together(slots: list[tuple[list[Spec], str]], rows: list[list[float]]) -> list[bool]:
    """Write each row into the same tables, and run their `check`, which may be any Python; inner tables first."""
    by_depth = {(depth, id(table)): table for tables, _ in slots for depth, table in enumerate(tables)}
    tables = [(by_depth[key], dict(vars(by_depth[key]))) for key in sorted(by_depth, reverse=True)]
    places = [(vars(tables[-1]), name) for tables, name in slots]

    def fits(row: list[float]) -> bool:
        for table, keys in tables:
            if len(table.__dict__) > len(keys):  # a cached property, worked out from the row before
                table.__dict__.clear()
                table.__dict__.update(keys)
        for (keys, name), value in zip(places, row, strict=True):
            keys[name] = value
        try:
            for table, _ in tables:
                table.check()
        except InputError:
            return False
        return True

    return [*map(fits, rows)]
