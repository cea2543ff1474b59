"""Searches around a solver: for the best policy that meets `targets`, and for the best `rule` of a few numbers.

Both only solve and price, through the `means` of a form, so they serve any model. `mixes` and `blends` serve
`targets`, and `scan` serves `rule`.
"""
