"""Model files, and the records that they may point at.

Read `kinds`, then `model_file`. `from_records` fits a table that points at records, `fitted_tables` turns the fit into
a model's keys, with `gauges` for readings, and `cautions` says where it is weak. `logged_fleet` has a log's units.
"""
