"""What finds and prices policies, for any model.

Read `runtime/method` first. `chain/` is the HJB solver and `search/` the policy search; `simulation/` checks both, and
`fleet/` applies a policy to machines in service.
"""
