"""The different models of a fleet's machines, each checked and solved once."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr

from overhaul.control.errors import AccuracyWarning, InputError
from overhaul.control.model import Model
from overhaul.records.tables.reader import faults_in
from overhaul.results.datasets import dataset, policy_table
from overhaul.solvers.fleet.cohorts import ROWS, Cohort, threaded
from overhaul.solvers.runtime.batch import Group, merged, solve_group
from overhaul.solvers.runtime.compiled import pack
from overhaul.solvers.runtime.driver import Status, layout_of
from overhaul.solvers.runtime.method import Arrays
from overhaul.studies.kinds import form_of
from overhaul.tasks.fleet.goals import GOALS, without_goals
from overhaul.tasks.fleet.machines import Fleet, direction_of
from overhaul.tasks.solve import settled
from overhaul.tasks.sweep.points import Grid, Points
from overhaul.tasks.sweep.workers import progress

_FEW = 500  # models, which are solved one by one in less time than a batch takes to compile
_CHUNK = 2048
_WIDEST = 4096  # numbers of a model and its policy, past which they are not copied for each machine
_OF_A_CHAIN = ("objective", "objective_error", "_windows", "_gain", "_ages", "_values")

PolicyOf = Callable[[Any, Any, Arrays], Any]
"""From a model, its method and what that found, a pytree for a kernel. It must pass a leading axis through."""


class Variants:
    """`groups` holds each variant's model and method, and `status` says whether all solves met their tolerance."""

    def __init__(self, model: Model, fleet: Fleet, options: Mapping[str, Any]) -> None:
        self.fleet = fleet
        self.options = options
        self.status = Status.OK
        own = np.column_stack([np.zeros(len(fleet)), *fleet.keys.values(), *fleet.covariates.values()])
        _, self.examples, variant = np.unique(own, axis=0, return_index=True, return_inverse=True)
        self.machines = np.argsort(variant.ravel(), kind="stable")  # variant by variant
        self.sizes = np.bincount(variant.ravel())
        self.starts = self.sizes.cumsum() - self.sizes
        if fleet.covariates:
            model = model.updated({f"covariates.{name}": 0.0 for name in fleet.covariates})
        self.groups = list(map(self._with_covariates, self._groups(model, options)))
        if fleet.level is not None:
            self._check_levels()

    def _groups(self, model: Model, options: Mapping[str, Any]) -> Iterator[Group]:
        structure, numbers = pack((model, form_of(model).solver(model, options)))
        columns = {key: xr.DataArray(values[self.examples], dims="variant") for key, values in self.fleet.keys.items()}
        points = Points(model, options, Grid(columns)) if columns else None
        for start in range(0, len(self.examples), _CHUNK):
            places = np.arange(start, min(start + _CHUNK, len(self.examples)))
            if points is None:
                yield Group(structure, places, np.tile(numbers, (len(places), 1)))
                continue
            groups = [group._replace(places=places[group.places]) for group in points.groups((_span(places),))]
            if points.fault:
                self._refuse(np.setdiff1d(places, [place for group in groups for place in group.places]), points.fault)
            yield from groups

    def _refuse(self, invalid: Any, fault: InputError) -> None:
        assert self.fleet.table is not None
        with faults_in(self.fleet.source):
            raise InputError(f"row {self.fleet.table.rows[self.examples[invalid[0]]]}, {fault.key}", fault.problem)

    def _with_covariates(self, group: Group) -> Group:
        """Any number is a valid covariate, so they are written straight into their columns."""
        columns, _ = group.structure.filled(np.arange(group.structure.size))
        for name, values in self.fleet.covariates.items():
            group.numbers[:, columns.covariates[name]] = values[self.examples[group.places]]
        return group

    def _check_levels(self) -> None:
        """Each machine's level must be within the range of its own model."""
        assert self.fleet.table is not None
        ranges = np.empty((2, len(self.examples)))
        for group in self.groups:
            for row, variant in enumerate(group.places):
                ranges[:, variant] = (model := group.point(row)[0]).level_range
        low, high = ranges.repeat(self.sizes, axis=1)[:, np.argsort(self.machines)]
        outside = (self.fleet.level < low) | (self.fleet.level > high)
        span = " to ".join(f"{end[outside.argmax()] * direction_of(model):g}" for end in (low, high))
        with faults_in(self.fleet.source):
            self.fleet.table.refuse(outside, model.level_name, f"is outside the model's range, {span}; correct it")

    def machines_of(self, variant: int) -> Any:
        return self.machines[self.starts[variant] :][: self.sizes[variant]]

    def each(self) -> Iterator[tuple[int, Any, Any]]:
        """Each variant's number, model and method."""
        with progress(len(self.examples)) as advance:
            for group in self.groups:
                for row, variant in enumerate(group.places):
                    yield variant, *group.point(row)
                    advance(1)

    def results(self) -> Iterator[tuple[int, Any, xr.Dataset]]:
        """Each variant's number, model and best policy."""
        for variant, model, method in self.each():
            method, found = self._settled(model, method)
            yield variant, model, dataset(layout_of(model, method), found, {})

    def _settled(self, model: Model, method: Any) -> tuple[Any, Arrays]:
        method, found = settled(model, method)
        self.status = max(self.status, Status(int(found["status"])))
        return method, found

    @property
    def has_goal(self) -> bool:
        return any(self.options.get(goal) for goal in GOALS)

    def _valued(self, model: Model, method: Any) -> tuple[Any, Arrays]:
        """A chain with the values of the policy. One that meets a goal is found first, and then priced."""
        method, found = self._settled(model, method)
        if not self.has_goal:
            return method, found
        policy = policy_table(dataset(layout_of(model, method), found, {}))
        return self._settled(model, form_of(model).pricer(model, policy, without_goals(self.options)))

    def paired(self, pairs: Iterator[tuple[int, Any, Any]]) -> Iterator[Cohort]:
        """The cohorts of variants that come with their models and policies."""
        packed = ((variant, *pack((model, policy))) for variant, model, policy in pairs)
        for group in merged(Group(form, np.array([variant]), numbers[None]) for variant, form, numbers in packed):
            yield from self._cohorts(group)

    def given(self, policy_of: Callable[[Any], Any]) -> Iterator[Cohort]:
        """The cohorts under a policy that depends only on a model's structure."""
        for group in self.groups:
            model, _ = group.point()
            structure, numbers = pack((model, policy_of(model)))
            own = pack(model)[0].size
            policies = np.tile(numbers[own:], (len(group.places), 1))
            yield from self._cohorts(Group(structure, group.places, np.hstack([group.numbers[:, :own], policies])))

    def on_chains(self, policy_of: PolicyOf) -> Iterator[Cohort]:
        """The cohorts under their best policies, for dynamics with no level. Many are solved in batches."""
        if len(self.examples) <= _FEW or self.has_goal:
            solved = ((variant, model, *self._valued(model, method)) for variant, model, method in self.each())
            yield from self.paired(
                (n, model, policy_of(model, how, _trimmed(found))) for n, model, how, found in solved
            )
            return
        missed = 0
        with progress(len(self.examples)) as advance:
            for batches in threaded(partial(_solved, policy_of), _parts(self.groups)):
                for group, status in batches:
                    missed += int(np.count_nonzero(status))
                    yield from self._cohorts(group)
                    advance(len(status))
        if missed:
            self.status = Status.MISSED_TOLERANCE
            warnings.warn(f"the tolerance was missed for {missed:,} of the machines' models", AccuracyWarning, 2)

    def _cohorts(self, group: Group) -> Iterator[Cohort]:
        alone = (self.sizes[group.places] >= ROWS) | (group.structure.size > _WIDEST) | (len(group.places) == 1)
        for row in np.flatnonzero(alone):
            yield Cohort(group.structure, group.numbers[[row]], self.machines_of(group.places[row]))
        if (rows := np.flatnonzero(~alone)).size:
            machines = np.concatenate([self.machines_of(variant) for variant in group.places[rows]])
            yield Cohort(group.structure, group.numbers[rows.repeat(self.sizes[group.places[rows]])], machines)


def _span(places: Any) -> slice:
    return slice(int(places[0]), int(places[-1]) + 1)


def _parts(groups: list[Group]) -> Iterator[Group]:
    """Of a size whose values fit in memory."""
    for group in groups:
        size = max(2**24 // group.point()[1].states(), 1)
        for part in (slice(start, start + size) for start in range(0, len(group.places), size)):
            yield Group(group.structure, group.places[part], group.numbers[part])


def _trimmed(found: Arrays) -> Arrays:
    """Without the windows that no decision uses."""
    windows = found["_windows"]
    used = np.isfinite(np.moveaxis(windows, -4, 0)).reshape(windows.shape[-4], -1).any(axis=1)
    return {**found, "_windows": windows[..., : max(used.sum(), 1), :, :, :]}


def _solved(policy_of: PolicyOf, group: Group) -> list[tuple[Group, Any]]:
    """Groups of models with their policies, and the status of each."""
    model, method = group.point()
    own = pack(model)[0].size
    waiting = np.ones(len(group.places), bool)
    batches = []
    numbered = group._replace(places=np.arange(len(group.places)))
    # A row comes again if a finer method was needed, and then its last answer holds.
    for rows, found in reversed(list(solve_group(numbered, _OF_A_CHAIN))):
        last = waiting[rows]
        rows = rows[last]
        waiting[rows] = False
        if not rows.size:
            continue
        for row in rows[found["status"][last] == Status.NOT_CONVERGED]:
            settled(*group.point(row))  # which says why
        found = _trimmed({name: values[last] for name, values in found.items()})
        structure, _ = pack((model, policy_of(model, method, {name: values[0] for name, values in found.items()})))
        leaves = jax.tree.leaves(policy_of(model, method, found))
        columns = [
            np.reshape(leaf, (len(rows), -1)) if np.ndim(leaf) else np.full((len(rows), 1), leaf) for leaf in leaves
        ]
        numbers = np.hstack([group.numbers[rows, :own], *columns])
        batches.append((Group(structure, group.places[rows], numbers), found["status"]))
    return batches
