"""The state-space language.

`dynamics`, `triggers` and `levels` are what a model's author writes, and `functions`
what may stand for a number there.
`outline` is a model's graph, which `grammar` checks; `soundness` checks the numbers that it works out.
`stacking`, `parts` and `paces` turn its many parts into few arrays, for solvers and simulation alike.
"""
