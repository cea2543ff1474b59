"""A part that is inspected for defects. Read `phases`, `life`, then `evaluator`.

`run` is the simulation, and `outlook` says what lies ahead of a part in service.
"""
