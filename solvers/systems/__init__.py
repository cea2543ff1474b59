"""Parts that are maintained together, reviewed at fixed periods.

`problem` is such a system in plain arrays, made with `wear` and `stock`. A policy chooses the jobs of a `review`,
within `limits`. `pricing` prices any policy: on the states that it can `reach`, or else by `play`.

`plan` finds the best one. It is `exact`, by the kernel in `bellman`, or else `decomposed`: each part is solved `alone`,
at the prices that make the `bound` greatest. `rules` are the policies of two ages for each part. `settle` and `descend`
are the iteration and the search that these share.
"""
