"""Laws fitted to records.

Read `likelihood`, `maximum`, `estimates` and `ranking`. `survival` gives curves, and `draws` other likely laws.
"""
