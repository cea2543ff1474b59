"""What a model is.

Read `keys/`, `laws/`, `jobs` and `model`; then `language/`, and the `models/` that are written in it.
"""
