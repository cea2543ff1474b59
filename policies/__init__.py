"""What a policy is.

`thresholds` and `windows` serve dynamics. `renewal/` serves the evaluators, and `models/` holds each model's own.
"""
