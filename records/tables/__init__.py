"""Tables as people keep them.

`text` and `sheets` give cells, `numerals` and `dates` read them, and `table` is the one reader that the rest uses.
"""
