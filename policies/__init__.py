"""What a policy is.

`windows`, `thresholds` and `written` serve dynamics, and `levels` those with a level.
`renewal/` serves the evaluators, and `models/` holds each model's own.
"""
