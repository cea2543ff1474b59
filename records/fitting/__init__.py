"""Laws fitted to records, in NumPy alone, so that nothing waits for a compiler.

`jets` carry derivatives through the formulas of `families`. A `likelihood` is a function of `coordinates`, whose
`maximum` gives `estimates`; `profile` adds a log's `age_kept`, and `ranking` compares laws. `result` makes the dataset,
with the curves of `survival` and `trend`, or those of `wear`. `draws` gives other laws that the records leave possible.
"""
