"""Which module of a package draws, or words, a result."""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

import xarray as xr


def module_for(result: xr.Dataset, package: str, by_task: Mapping[str, str], of_dynamics: str) -> ModuleType:
    """That of the result's task; or else the one in `models` that is named for its kind; or else that of its form.

    A kind may have its own module for a task too, such as `models.system_advice`.
    """
    kind = str(result.attrs.get("kind")).replace("-", "_")
    of_task = by_task.get(str(result.attrs.get("task")))
    own = f"{package}.models.{kind}" + (f"_{of_task}" if of_task else "")
    if kind.isidentifier() and kind[0].islower() and find_spec(own):
        return import_module(own)
    if of_task:
        return import_module(f"{package}.{of_task}")
    of_form = (
        "search" if result.attrs.get("form") == "renewal" else "levels" if "level" in result.attrs else of_dynamics
    )
    return import_module(f"{package}.{of_form}")
