"""What all renewal evaluators share.

Read `evaluator`, then `keys` and `quadrature`. `structures` lets a search do better than a scan, `task` carries a
request into a kernel, and `events` serves the simulations.
"""
