"""What a policy is.

`windows`, `thresholds` and `written` serve dynamics. `renewal/` serves the evaluators, and
`models/` holds each model's own.
"""
