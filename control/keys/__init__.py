"""What a model's keys may hold.

Read `numbers` (the kinds of number), `spec` (a checked table that is a pytree), and then the values that vary.
"""
