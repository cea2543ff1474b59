"""The tasks for machines in service, `advise` and `forecast`. Their numerics are in `solvers/fleet/`.

`machines` reads a fleet by its `columns`, and `variants` solves its machines' own models. `pm_list` makes the work
list of a machine that is repaired and replaced, and `visit_list` that of an inspected part.

A `system` has a fleet of `parts`, a `joint_list` and a `joint_forecast`, whose numerics are in `solvers/systems/`.
"""
