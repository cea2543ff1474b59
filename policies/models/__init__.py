"""One folder for each model that is priced by an evaluator: `evaluator` is exact, and `run` simulates it."""
