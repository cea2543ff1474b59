"""The state-space language.

`dynamics` is what a model's author writes. `outline` is its graph, which solvers read, and the check of it.
"""
