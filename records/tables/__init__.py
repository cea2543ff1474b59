"""Tables as people keep them.

`text`, `delimited` and `workbooks` give the rows of `sheets`, in which `reader` finds the header and the columns.
The rest uses its `table`, whose cells `numerals` and `dates` read, and whose `account` says how it was read.
"""
