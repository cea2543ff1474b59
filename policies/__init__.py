"""What a policy is.

`windows`, `thresholds`, `written` and `layout` serve dynamics, and `levels` those with a level.
`renewal/` serves the evaluators, and `models/` holds each model's own.
"""
