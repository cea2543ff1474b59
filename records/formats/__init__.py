"""What the rows of records mean.

Read `records`, which picks the format: `lives`, `logs` or `readings`. All take their `rows` from one file or several,
with their `events`, their `covariates` and the columns of a `register`, after a `selection` of them. A log's rows
get their `clocks`, become a `timeline`, and are cut into `spells`. `doubts` warns where a table could be read in
another way.
"""
