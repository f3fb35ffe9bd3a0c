"""A second outcome for a school, in which rank always seems to matter, and sometimes does not."""

import numpy as np
import pandas as pd

import peerkit as pk
from peerkit.peers.base import LinearModel

# Each trap, and the check of `stress_test` that looks for it.
TRAPS = {
    "none": "",
    "degree": "number of friends",
    "context": "friends' covariates",
    "floor": "outcome's scale",
}
REAL_EFFECTS = [(0.8, 0.2, 0.0, 0.0), (0.0, 0.0, 0.2, 0.8), (0.5, 0.0, 0.0, 0.5)]


def draw_effort(rng: np.random.Generator, net: pk.Network, trap: str) -> pd.Series:
    """Draw effort. In a school with a trap, only friends' average effort has an effect."""
    people, total = net.people, rng.uniform(0.55, 0.7)
    level = rng.normal(30, 1, net.n_groups)[net.group_numbers]
    alpha = level * np.where(net.degree > 0, 1 - total, 1) + rng.standard_normal(len(net))
    alpha += (people[["entry", "books"]].to_numpy() - [0, 3]) @ rng.uniform([3, 0.5], [4, 1])
    alpha += rng.uniform(2.5, 3) * pk.Mean().transform(net, "entry").to_numpy()[:, 0]
    peers: LinearModel = pk.Mean()
    beta = np.array([total])
    if trap == "none":
        peers, beta = pk.Quantiles(4), total * rng.choice(REAL_EFFECTS)
    elif trap == "degree":
        alpha += rng.uniform(0.5, 0.8) * (net.degree.to_numpy() - 4)
    elif trap == "context":
        alpha += rng.uniform(1, 1.5) * pk.Quantiles(2).transform(net, "entry").to_numpy()[:, 1]
    effort = pk.equilibrium(net, peers, beta, alpha)
    if trap == "floor":
        effort = (effort - float(effort.quantile(rng.uniform(0.3, 0.45)))).clip(lower=0)
    return effort.round(2)


def is_clear(net: pk.Network, trap: str) -> bool:
    """Whether the tests that students run point to this trap, with room to spare for any seed."""

    def refit(more: str = "", context: LinearModel | None = None) -> pk.Fit:
        formula = f"effort ~ entry + books {more}"
        return pk.fit(formula, net, pk.Quantiles(4), contextual_model=context)

    # The trap's own remedy must remove the finding, and the others must leave it.
    fit = refit()
    remedies = [("", fit), ("degree", refit("+ degree"))]
    remedies += [("context", refit(context=pk.Quantiles(levels))) for levels in (2, 4)]
    for cures, remedied in remedies[:1] if trap == "floor" else remedies:
        pvalue = pk.linear_in_means_test(remedied, draws=300, seed=0).pvalue
        if pvalue < 0.15 if cures == trap else pvalue > 0.005:
            return False
    result = pk.stress_test(fit, progress=False)
    pvalues = result.table[["ranks_wald", "ranks_ar"]].max(axis=1).dropna()
    doubtful = pvalues.index[(pvalues > 0.015) | pvalues.index.isin(result.failed["ranks"])]
    if trap == "none" or doubtful.empty:
        return trap == "none" and doubtful.empty
    # A floor often fails an earlier check as well, and is told by its zeros.
    first = doubtful[0] != pvalues.index[0] if trap == "floor" else doubtful[0] == TRAPS[trap]
    return first and pvalues[TRAPS[trap]] > 0.15
