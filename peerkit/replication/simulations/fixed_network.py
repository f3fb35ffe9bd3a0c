"""The draws of Tables 4.1 and C.1 to C.3, in which the networks stay the same.

With the networks fixed, a batch of draws is just more columns for the kernel. A smaller sample
is the first few networks of a larger one, so its cross-products are a partial sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import sparse

from peerkit.core.algebra import solve
from peerkit.core.arrays import Floats, Ints
from peerkit.networks.network import Network
from peerkit.peers.base import LinearModel
from peerkit.peers.game import game_of
from peerkit.peers.linear import Quantiles, Ranks
from peerkit.peers.simulate import capped, simulate_network

SIZE = 50


@dataclass(frozen=True)
class FixedDesign:
    """A quantile process on fixed networks, estimated by the rank and the quantile model.

    `networks` lists the sample sizes in rising order. The instruments are each model's terms of
    the exogenous regressors, which include friends' averages unless `delta` is zero. The fixed
    effects, and with them the means of ``x1``, are uniform within one of `centre`.
    """

    networks: tuple[int, ...]
    max_friends: int
    mutual: bool
    network_seed: tuple[int, ...]
    beta: tuple[float, ...]
    gamma: tuple[float, float]
    delta: tuple[float, float]
    methods: tuple[str, ...]
    fixed_covariates: bool = False
    centre: float = 9

    @property
    def net(self) -> Network:
        """The networks of the largest sample."""
        return _network(self.networks[-1], self.max_friends, self.mutual, self.network_seed)

    @property
    def models(self) -> dict[str, LinearModel]:
        """The two peer models. Both are correctly specified."""
        return {"ranks": Ranks(self.max_friends), "quantiles": Quantiles(len(self.beta))}

    def truth(self, model: str) -> dict[str, float]:
        """Return a model's true peer effects, followed by the effect of ``x1``."""
        implied = self.models["quantiles"].rank_coefficients(self.beta, self.max_friends)
        effects = [*(implied if model == "ranks" else self.beta), self.gamma[0]]
        return dict(zip([*self.models[model].names, "x1"], effects, strict=True))

    def simulate(self, streams: Sequence[np.random.Generator]) -> tuple[Floats, Floats]:
        """Return x1, x2 and their friends' averages (people x draws x 4), and the outcomes."""
        net, n = self.net, len(self.net)
        x, rest = np.empty((n, len(streams), 2)), np.empty((n, len(streams)))
        for draw, rng in enumerate(streams):  # the same numbers as `simulate_outcome` draws
            people = (
                np.random.default_rng((*self.network_seed, 1)) if self.fixed_covariates else rng
            )
            levels = people.uniform(self.centre - 1, self.centre + 1, net.n_groups)
            fixed_effect = np.repeat(levels, SIZE)
            x[:, draw, 0], x[:, draw, 1] = people.normal(fixed_effect), people.poisson(2, n)
            rest[:, draw] = fixed_effect + rng.standard_normal(n)
        x = np.dstack([x, (net.friends.averager @ x.reshape(n, -1)).reshape(x.shape)])
        alpha = rest + x @ np.array([*self.gamma, *self.delta])
        game = game_of(net.friends, self.models["quantiles"], self.beta)
        return x, game.solve(alpha, alpha / (1 - sum(self.beta)), tol=1e-5)

    def errors(self, streams: Sequence[np.random.Generator]) -> list[dict[str, float]]:
        """Return each draw's estimates less the truth, named as in ``"ranks/2sls/20/x1"``."""
        x, y = self.simulate(streams)
        k = 4 if any(self.delta) else 2
        variables = np.dstack([x[..., :k], y])
        names, gaps = [], []
        for name, model in self.models.items():
            truth, m = self.truth(name), len(model.names)
            products = self._products(model, variables)
            regressors = np.arange(k * m, k * m + m + k)
            for method in self.methods:
                instruments = regressors if method == "ols" else np.r_[: k * m, regressors[m:]]
                estimates = _two_stage(products, regressors, instruments)[..., : m + 1]
                gaps.append((estimates - list(truth.values())).reshape(len(streams), -1))
                names += [f"{name}/{method}/{size}/{t}" for size in self.networks for t in truth]
        return [dict(zip(names, row, strict=True)) for row in np.hstack(gaps).tolist()]

    def _products(self, model: LinearModel, variables: Floats) -> Floats:
        """Return cross-products net of network means (draws x samples x columns x columns).

        The columns are the instruments, the peer terms, the exogenous regressors and the outcome.
        """
        n, draws, _ = variables.shape
        terms = model.terms(self.net.friends, variables.reshape(n, -1)).reshape(n, draws, -1)
        data = np.dstack([terms, variables]).transpose(1, 0, 2)
        sums = data.reshape(draws, -1, SIZE, data.shape[-1]).sum(axis=2)
        ends = np.array(self.networks[:-1], dtype=int)
        parts = zip(np.split(data, SIZE * ends, axis=1), np.split(sums, ends, axis=1), strict=True)
        return np.stack([v.mT @ v - s.mT @ s / SIZE for v, s in parts], axis=1).cumsum(axis=1)


def _two_stage(products: Floats, regressors: Ints, instruments: Ints) -> Floats:
    rows = products[..., instruments, :]
    cross = rows[..., [*regressors, -1]]
    # Friends' ranked values add up to their average, so some instruments are redundant. A ridge
    # just above rounding error ignores those, for a whole batch at once.
    gram = rows[..., instruments] * (1 + 1e-12 * np.eye(len(instruments)))
    projected = cross.mT @ solve(gram, cross)
    return solve(projected[..., :-1, :-1], projected[..., :-1, -1:])[..., 0]


@lru_cache(maxsize=64)
def _network(networks: int, max_friends: int, mutual: bool, seed: tuple[int, ...]) -> Network:
    """Draw capped networks. If mutual, each pair has one chance of a link, not one each way."""
    rng = np.random.default_rng(seed)
    if not mutual:
        return simulate_network(networks, SIZE, max_friends=max_friends, seed=rng)
    directed = simulate_network(networks, SIZE, seed=rng)
    pairs = np.column_stack(sparse.triu(directed.adjacency).nonzero())
    kept = capped(rng.permutation(pairs), max_friends, mutual=True)
    links = pd.DataFrame(kept, columns=["source", "target"])
    return Network(directed.people, links, group="group", directed=False)
