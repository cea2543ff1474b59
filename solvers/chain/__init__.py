"""The HJB solver: policy improvement on a Kushner–Dupuis chain.

Read `chain`, `schemes`, `flow`, `pricing` and `improvement`; `arrays`, `blocks` and `krylov` serve them. `adaptive`
chooses the nodes, with `grids`, `switches` and `ticks`. `methods`, `tidy`, `measures` and `layout` make a result, and
`hjb` checks the options.
"""
