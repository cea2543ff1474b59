"""What runs every solver.

`method` is the interface, `driver` runs one solve and `batch` many. They call kernels through `compiled`.
Below that, a `kernel` picks among the `devices` and decides how hard to compile; `executables` does it, with its
`outputs` packed. `identity` and `folder` keep the result between runs, and `mappings` says when the process holds too
much. `waiting` tells a terminal of any of it that takes long.
"""
