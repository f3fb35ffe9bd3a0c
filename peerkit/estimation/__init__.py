"""From a network, a formula and some options to the arrays that `peerkit.core` solves.

`settings` checks the options. `sample` settles who counts and evaluates their columns, with
`clusters` to number them. `regression` follows the recipe in `instruments`, and `identification`
refuses what cannot be estimated. `solution` and `covariance` call the core. The rest are other
estimators (`ces`, `conformity`, `smooth`) and other instruments (`predicted`, `optimal`).
"""
