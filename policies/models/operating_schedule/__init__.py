"""A machine that runs part of each day.

Read `failure_cost`, the two clocks, `stages`, and then `evaluator`; `run` is the simulation.
"""
