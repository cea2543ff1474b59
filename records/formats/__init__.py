"""What the rows of records mean.

Read `records`, which picks the format: `lives`, `logs` or `readings`. All take their `rows` from one file or several,
with their `events` and `covariates`. `doubts` warns where a table could be read in another way.
"""
