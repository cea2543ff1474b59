"""Forms: what joins a model to the solvers, and checks its options. Each is named for its model, or for `dynamics`.

Only here does a model's mathematics meet a solver, as `solvers` knows no model by name.
"""
