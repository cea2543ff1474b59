"""Failure records, wear readings and fleets.

`tables/` reads cells. `formats/` turns tables into `runs`, to which `fitting/` fits laws, as `options` ask.
`fleets` reads a fleet.
"""
