"""Monte Carlo, which shares no grid and no probability with a solver.

`process` is one step of dynamics, `moving` one with a level, and `trajectory` strings steps into runs.
`estimate` turns the runs of any model into an objective.
"""
