"""What a user can ask for. A file or folder is named for its public function.

Read `solve` first, which has `evaluate` and `simulate` too. `derivatives` has `sensitivity` and `optimum`, and
`fleet/` has `advise` and `forecast`.
"""
