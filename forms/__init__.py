"""The forms of bundled models that need more than one solver gives. A file is named for its model.

Only here does a model's mathematics meet a solver, as `solvers` knows no model by name.
"""
