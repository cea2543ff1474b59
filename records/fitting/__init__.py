"""Laws fitted to records, in NumPy alone, so that nothing waits for a compiler.

`jets` carry derivatives through `special` and `families`, into a `likelihood` on `coordinates`, which has a `maximum`.
A `regression` finds it for one law, once `design` has checked the covariates; `profile` adds a log's `age_kept`, and
`ranking` compares the laws' `estimates`. `wear` does the same for readings. `result` makes the dataset, with `trend`,
and `curves` from `survival`. `draws` gives other laws that the records leave possible.
"""
