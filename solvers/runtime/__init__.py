"""What runs every solver.

`method` is the interface, `driver` runs one solve and `batch` many, and `compiled` holds all that is special to XLA.
"""
