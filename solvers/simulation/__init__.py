"""Monte Carlo, which shares no grid and no probability with a solver.

`trajectory` plays dynamics event by event, and `estimate` turns the runs of any model into an objective.
"""
