"""A machine that goes out of control. Read `life`, then `evaluator`; `run` is the simulation."""
