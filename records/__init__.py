"""Failure records and fleets.

`tables/` reads cells. `formats` turns a table into `runs`, to which `fitting/` fits laws; `fleets` reads a fleet.
"""
