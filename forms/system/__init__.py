"""The `system` model joined to its solvers.

`tables` turns the model into a problem, and `given` reads its policies. `form` has the methods, whose results are
described in `results`, and whose derivatives are in `slopes`.
"""
