"""The global search over the policies of a renewal evaluator.

`renewal` picks a strategy: `box` for a few keys, `terms` for a sum of terms, `periods` for whole periods, and
`intervals` for an interval and a count. All start from a `scan`, and end with a `polish`. `never` prices the
policies that are only a limit.
"""
