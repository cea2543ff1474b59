"""Production in runs. `evaluator` prices a cycle, and `run` simulates it."""
