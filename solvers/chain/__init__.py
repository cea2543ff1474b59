"""The HJB solver for any dynamics: a model is tabulated as a process, solved, refined and read off.

    model ── tables ──▶ chain ── solved ──▶ read_off, measures, slopes
                          ▲         │
                          └─ refine ┘

Read `engine` first; `hjb` checks the options and chooses between it and the fused kernel. `described` and `tables` call
the model. `cells`, `jumps`, `spreads` and `rules` make the steps of a `chain`, on a `grid` and its `states`.
`second_order` corrects a price. `ranges`, `nodes`, `marks` and `steps` serve `refine`.
"""
