"""The HJB solver: policy improvement on a Kushner–Dupuis chain.

Read `chain`, `schemes`, `flow`, `pricing` and `improvement`. `grids` and `adaptive` choose the nodes; `methods`,
`measures` and `layout` make a result; and `hjb` checks the options.
"""
