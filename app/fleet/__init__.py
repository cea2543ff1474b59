"""What `advice` and `forecasts` share: `machines` reads a fleet, and `variants` solves its machines' own models.

`pm_list` makes the work list of a machine that is repaired and replaced, and `visit_list` that of an inspected part.
"""
