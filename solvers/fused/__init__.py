"""The HJB solver for regular models with no level, as one JAX kernel that can be batched on any device.

Read `arrays`, `cells` and `chain`; then `pricing`, `improvement` and `visits`, which `anchors` serves. `adaptive`
chooses the nodes, with `grids` and `switches`. `measures` and `methods` make a result, and `matrices` an export.
"""
