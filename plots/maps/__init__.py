"""The map of a policy, for any dynamics.

`keys` reads a result. `choices` says what is chosen, and `frame` over which states. `layers` tabulates the one over the
other, and `sheets` cuts those tables down to the two axes of a page. `outlines`, `regions` and `painter` draw one
sheet, and `panels` a whole policy.
"""
