"""Failure records and wear readings.

`tables/` reads cells. `formats/` turns tables into `runs`, to which `fitting/` fits laws, as `options` ask.
"""
