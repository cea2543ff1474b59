"""A semi-Markov decision process in plain arrays, and its solution. Nothing here knows a model.

Read `process`, then `howard`. It prices each policy by `pricing`, which stands on `graph`, `linear` and `sweep`.
"""
