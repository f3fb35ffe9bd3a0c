"""The paper's method, on arrays. It imports nothing from the rest of peerkit.

Read the modules in this order. Each step of the example below names the one that it uses.

1. `friends` holds who names whom, by row number.
2. `kernel` turns a table of weights and friends' sorted values into peer terms.
3. `game` solves for the outcomes at which everyone is best responding.
4. `instruments` applies the same table to friends' covariates, to form Z.
5. `observations` sorts the people of a regression by cluster, and removes `fixed_effects`.
6. `regression` reduces everything to the cross-products Z'Z, Z'W and Z'y.
7. `estimators` solves them by 2SLS, LIML, GMM or JIVE.
8. `covariance` adds up the clusters' scores, or has `resampling` repeat the solve.

Three modules serve these and can be skipped on a first reading. `blocks` computes columns for a
few networks at a time, `algebra` copes with collinear columns, and `partition` makes clusters
when networks are too few to serve.

Examples
--------
>>> import numpy as np
>>> from scipy import sparse
>>> from peerkit.core.covariance import sandwich
>>> from peerkit.core.estimators import two_stage
>>> from peerkit.core.friends import Friends
>>> from peerkit.core.game import Game
>>> from peerkit.core.instruments import Columns, InstrumentMatrix, Transformed
>>> from peerkit.core.kernel import peer_terms
>>> from peerkit.core.observations import Observations
>>> from peerkit.core.regression import Regression

In each of 40 networks of 50 people, everyone names a few of the others.

>>> rng = np.random.default_rng(1)
>>> groups = np.repeat(np.arange(40), 50)
>>> named = (rng.random((40, 50, 50)) < 0.08) & ~np.eye(50, dtype=bool)
>>> friends = Friends(sparse.csr_array(sparse.block_diag([*map(sparse.coo_array, named * 1.0)])))

A peer model is a table of weights on someone's `d` friends, lowest first. This one has two terms,
the lowest friend and the highest.

>>> def table(d):
...     return np.eye(d)[:, [0, -1]]

Let their effects be 0.1 and 0.4. A person's type depends on a covariate, on its average among
their friends and on an error. The outcomes are the equilibrium of the game.

>>> x = rng.normal(size=(2000, 1))
>>> covariates = np.hstack([x, friends.averager @ x])
>>> types = covariates @ [[3.0], [1.0]] + rng.normal(size=(2000, 1))
>>> game = Game.linear(friends, lambda d: table(d) @ [[0.1], [0.4]])
>>> y = game.solve(types, start=types)

Now estimate the effects from `y`. Everyone is in the regression, and each network is a cluster
with its own fixed effects. The instruments are the same two terms, of `x` and of its average.

>>> everyone = np.ones(2000, dtype=bool)
>>> people = Observations(friends, groups, everyone, "separate", clusters=groups)
>>> z = InstrumentMatrix(people, [Columns(covariates)], [Transformed(x, table)])
>>> terms = peer_terms(friends, table, y)[:, 0]
>>> data = people.stack([Columns(terms), Columns(covariates), Columns(y)])
>>> estimate = two_stage(Regression(z, data, n_endogenous=2))
>>> std_errors = np.sqrt(sandwich(estimate, clustered=True).diagonal())
>>> estimate.params[:2].round(2), std_errors[:2].round(3)
(array([0.08, 0.4 ]), array([0.014, 0.013]))
"""
