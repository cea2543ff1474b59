"""Laws fitted to records, in NumPy alone, so that nothing waits for a compiler.

`jets` carry derivatives through `special` and `families`, into a `likelihood` on `coordinates`, which has a `maximum`.
A `regression` finds it for one law, once `design` has checked the covariates; `profile` adds a log's `age_kept`, and
`ranking` compares the laws' `estimates`. `survivors` bounds a law that has no failure. `wear` fits readings, with
`gauge` if they have an error. `result` makes the dataset, with `trend`, `curves` from `survival`, the units'
`standing` and the `accounts`, and asks `doubts/` what is amiss. `draws` gives other laws that are possible.
"""
