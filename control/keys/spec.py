"""The base of every table of keys: checked when built, immutable, and a JAX pytree."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Self

import jax
from pydantic import BaseModel, ConfigDict, ValidationError

from overhaul.control.errors import InputError, UnknownKeyError, suggestion
from overhaul.control.keys.numbers import TRACERS_PASS, Structural, is_plain_float, traceable


class Spec(BaseModel):
    """A table whose fields are a model file's keys.

    Floats, arrays and nested tables are the pytree's children. Whole numbers, flags, words, `None` and
    `Structural` values are its structure: only a change in those causes a new compilation.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        validate_default=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
        protected_namespaces=(),
    )
    _structural: ClassVar[dict[str, tuple[float, ...]]] = {}

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _explained(type(self), error) from None
        self.check()

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        for field in cls.model_fields.values():  # in time, as the validator is built at its first use
            if is_plain_float(field.annotation, *field.metadata):
                field.metadata = [*field.metadata, TRACERS_PASS]
            elif field.annotation is not float:
                field.annotation = traceable(field.annotation)
        cls._structural = {
            name: next((mark.values for mark in field.metadata if isinstance(mark, Structural)), ())
            for name, field in cls.model_fields.items()
        }
        jax.tree_util.register_pytree_with_keys(cls, _flatten_with_keys, partial(_unflatten, cls), _flatten)

    def check(self) -> None:
        """Raise `InputError` if the keys do not fit together. Compare numbers only if `self.concrete`."""

    @property
    def concrete(self) -> bool:
        """Whether every number is known, which it is not under `jax.jit`, `vmap` or `grad`."""
        return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self))

    def one_of(self, *keys: str, required: bool = True) -> None:
        """Refuse more than one of `keys`, and none of them if one is `required`."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(given[1], f"cannot be given together with {given[0]}; keep one of them")
        if required and not given:
            raise InputError(keys[0], f"is missing; give one of {', '.join(keys)}")

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A checked copy with new values at dotted keys, as in `{"pm.cost": 5}`."""
        updated: Self = changed(self, changes)
        return updated

    def table(self) -> dict[str, Any]:
        """The keys as a model file would hold them."""
        return {key: plain(value) for key, value in vars(self).items() if value is not None}


def changed(table: Any, changes: Mapping[str, Any]) -> Any:
    """A copy of a `Spec`, dict or sequence with new values at dotted keys. Items are numbered from 0."""
    if isinstance(table, list | tuple):
        items = {str(number): item for number, item in enumerate(table)}
        for key in {dotted.partition(".")[0] for dotted in changes} - items.keys():
            raise InputError(key, f"is not an item of this list; use 0 to {len(items) - 1}")
        return list(changed(items, changes).values())
    keys = getattr(table, "__dict__", {} if table is None else table)
    if not isinstance(keys, dict):
        raise InputError(next(iter(changes)), "cannot be set, as the key above it is not a table; set that key whole")
    new = {key: value for key, value in changes.items() if "." not in key}
    nested: dict[str, dict[str, Any]] = {}
    for dotted in (key for key in changes if key not in new):
        key, _, rest = dotted.partition(".")
        nested.setdefault(key, {})[rest] = changes[dotted]
    for key, inner in nested.items():
        try:
            new[key] = changed(new.get(key, keys.get(key)), inner)
        except InputError as error:
            raise error.under(key) from None
    return {**keys, **new} if keys is table or table is None else _reassigned(table, new)


def _reassigned(spec: Spec, keys: dict[str, Any]) -> Spec:
    """A copy in which only the new keys are validated, as a sweep makes many."""
    if not keys.keys() <= spec._structural.keys():
        return type(spec)(**{name: spec.__dict__[name] for name in spec._structural} | keys)
    copy = spec.__copy__()
    for cached in copy.__dict__.keys() - spec._structural.keys():  # properties, worked out from the old values
        del copy.__dict__[cached]
    try:
        for key, value in keys.items():
            spec.__pydantic_validator__.validate_assignment(copy, key, value)
    except ValidationError as error:
        raise _explained(type(spec), error) from None
    copy.check()
    return copy


def plain(value: Any) -> Any:
    """`value` in the types that TOML and JSON know."""
    if isinstance(value, Spec):
        return value.table()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _explained(cls: type[Spec], error: ValidationError) -> InputError:
    """The first fault in plain words. An unknown key goes first, since it is often why another is missing."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = ".".join(map(str, fault["loc"]))
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause.under(key)
    if fault["type"] == "extra_forbidden":
        return UnknownKeyError(key, f"is not a known key; {suggestion(key, cls.model_fields)}")
    if fault["type"] == "missing":
        return InputError(key, "is missing; add it")
    wanted = "must be a table of keys" if fault["type"] == "model_type" else fault["msg"]
    return InputError(key, str(cause or f"{wanted.replace('Input should', 'must')}, not {fault['input']!r:.60}"))


def _flatten(spec: Spec) -> tuple[list[Any], tuple[Any, ...]]:
    children = []
    structure = []
    for name, special in spec._structural.items():
        value = spec.__dict__[name]
        if value is None or (value in special if type(value) is float else _is_structure(value)):
            structure.append(value)
        else:
            structure.append(...)
            children.append(value)
    return children, tuple(structure)


def _is_structure(value: Any) -> bool:
    if type(value) is tuple:
        return all(map(_is_structure, value))
    return value is None or type(value) in (int, bool, str, bytes) or isinstance(value, type)


def _flatten_with_keys(spec: Spec) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
    children, structure = _flatten(spec)
    names = [name for name, fixed in zip(spec._structural, structure, strict=True) if fixed is ...]
    return list(zip(map(jax.tree_util.GetAttrKey, names), children, strict=True)), structure


def _unflatten(cls: type[Spec], structure: tuple[Any, ...], children: Any) -> Spec:
    """Rebuild without checks: JAX puts gradients, batches and placeholders in the leaves."""
    leaves = iter(children)
    values = (next(leaves) if fixed is ... else fixed for fixed in structure)
    return cls.model_construct(**dict(zip(cls._structural, values, strict=True)))
