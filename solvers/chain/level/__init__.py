"""The HJB solver's chain when the state has a level too.

The cells in age, the courses, the bundles of jumps and the Krylov method are those of the folder above. Read `chain`,
`motion` (the level between jumps) and `landings` with `spreads` (at a jump); then `pricing`, `bellman` and
`improvement`. `grids`, `guesses` and `passes` choose the nodes, and `method` and `layout` make a result.
`upwind` is the plain chain of first order, which `matrices` exports.
`periodic` compares simple rules of inspection.
"""
