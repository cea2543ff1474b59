"""What a policy means for machines in service, from their present states.

`cohorts` runs a kernel over machines that may each have their own numbers. For a work list, `outlook` integrates
along the `panels` that lie ahead of a machine, and `budget` chooses among the jobs. For a `forecast`, `paths` plays
the machines' futures, and `tally` sums them by period; `renewals` has the means of age replacement with no chance
in them.
"""
