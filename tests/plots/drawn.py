"""Results with a policy that is known exactly, and ways to read one back from a figure."""

import numpy as np
import xarray as xr
from matplotlib.patches import PathPatch

AGES = np.linspace(0, 10, 65)
LEVELS = np.linspace(0, 4, 257)
FAINT = "faint: not reached"
age = xr.DataArray(AGES, {"age": AGES})
wear = xr.DataArray(LEVELS, {"wear": LEVELS})


def by(dim, values, labels=None):
    return xr.DataArray(np.array(values, float), {dim: np.arange(len(values)) if labels is None else labels})


def result_of(firsts, reached=True, **others):
    """In which each jump is taken from its first age on."""
    firsts = {jump: xr.DataArray(first) for jump, first in firsts.items()}
    value = sum(xr.zeros_like(each, float) for each in [*firsts.values(), *others.values(), xr.DataArray(reached), age])
    value = value.transpose("shocks", "mode", "age", "wear", missing_dims="ignore")
    jumps = xr.DataArray(np.array(list(firsts), str), dims="decision", name="decision")
    variables = {f"{jump}_age": first + value.isel(age=0, drop=True) for jump, first in firsts.items()}
    taken = [age >= first for first in variables.values()]
    attrs = {
        "kind": "Machine",
        "task": "solve",
        "policy": " ".join([*variables, *others]),
        "count": "shocks" if "shocks" in value.dims else "",
        "mode": "mode" if "mode" in value.dims else "",
        **({"level": "wear"} if "wear" in value.dims else {}),
        **({"control": "load"} if "load" in others else {}),
    }
    variables |= {
        "objective": 1.0,
        "value": value,
        "reached": (value == 0) & reached,
        "action": xr.concat(taken, jumps) if taken else jumps != "",
    }
    return xr.Dataset(variables | others, {"component": ["running", *firsts], "decision": jumps.values}, attrs)


def region(ax, name):
    (patch,) = [child for child in ax.get_children() if isinstance(child, PathPatch) and child.get_label() == name]
    return patch


def holds(ax, name, x, y=0.5):
    """By the number of the region's loops that go round the point, as some may be holes."""
    path = region(ax, name).get_path()
    return sum(type(path)(loop).contains_point((x, y)) for loop in path.to_polygons()) % 2 == 1


def boundary(line):
    points = line.get_xydata()
    return points[np.isfinite(points).all(axis=1)].T


def sides(figure):
    return [(ax.get_xlabel(), ax.get_ylabel()) for ax in figure.axes]


def written(ax):
    return [text.get_text() for text in ax.texts]


def legend(figure):
    (box,) = figure.legends
    return [text.get_text() for text in [box.get_title(), *box.get_texts()] if text.get_text()]
