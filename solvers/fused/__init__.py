"""The HJB solver for regular models with no level, as one JAX kernel that can be batched on any device.

Read `chain`, `schemes`, `flow`, `pricing` and `improvement`; `arrays`, `blocks` and `krylov` serve them. `adaptive`
chooses the nodes, with `grids` and `switches`. `methods`, `tidy` and `measures` make a result.
"""
