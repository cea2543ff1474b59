"""A line that is watched by an x̄ chart. `evaluator` prices a plan, and `run` simulates it."""
