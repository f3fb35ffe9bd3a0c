"""How often the intervals of `counterfactual` and `influence` cover the truth.

The multiplier is the rise in the mean outcome when every type rises by one. Influence, with
updated types, is measured in one network of ten. The truth comes from solving the game that made
the data. The paper's design has 30 networks here. Run from the root of the checkout:

    python benchmarks/policy_intervals.py
"""

import warnings

import numpy as np
import pandas as pd

import peerkit as pk
from benchmarks.stored import run_and_store

SEED, DRAWS = 2026, 200
COEFFICIENT_DRAWS = 39  # the fewest that give a 95% interval; more only steady its ends
GAMMA, DELTA = np.array([1.5, -0.8]), np.array([-0.5, 1.2])

# name: peer model, effects, sizes of the networks, mutual links, strength of the covariates
DESIGNS = {
    "the paper's": (pk.Quantiles(3), [0.1, 0.3, 0.1], None, False, 1),
    "mutual links": (pk.Quantiles(2), [0.35, 0.1], [10, *range(12, 60, 2)], True, 1),
    "no effect": (pk.Quantiles(2), [0, 0], [10] + [25] * 24, False, 1),
    "weak instruments": (pk.Mean(), [0.3], [20] * 25, False, 0.15),
}
WITH_INFLUENCE = ("mutual links", "no effect")


def network(sizes, mutual, rng):
    """Draw networks in which people have about two friends."""
    blocks = [(rng.random((n, n)) < 2 / n) * (1 - np.eye(n)) for n in sizes]
    blocks = [np.triu(a) + np.triu(a).T for a in blocks] if mutual else blocks
    return pk.Network.from_adjacency(blocks, group="group")


def world(name, rng):
    """Return the data, and a function that gives the true types of people under any links."""
    peers, beta, sizes, mutual, strength = DESIGNS[name]
    if sizes is None:
        net = pk.simulate_outcome(pk.simulate_network(30, seed=rng), peers, beta, seed=rng)
        return net, lambda part: part.people["alpha"]
    net = network(sizes, mutual, rng)
    x = np.column_stack([rng.normal(size=len(net)), rng.poisson(2, len(net))])
    errors = rng.normal(size=len(net))
    if mutual:  # heavy tails, a spread that grows with x2, and shocks that friends share
        errors = rng.standard_t(5, len(net)) * (0.5 + 0.15 * x[:, 1])
        errors += 0.5 * pk.Mean().transform(net, errors).iloc[:, 0].to_numpy()
    level, gap = rng.normal(size=(2, len(sizes)))[:, net.group_numbers]
    net = net.assign(x1=x[:, 0], x2=x[:, 1], own=level + strength * x @ GAMMA + errors, gap=gap)

    def types(part):
        people = part.people
        context = pk.Mean().transform(part, strength * people[["x1", "x2"]] @ DELTA).iloc[:, 0]
        return people["own"] + context + people["gap"] * (part.degree == 0)

    return net.assign(y=pk.equilibrium(net, peers, beta, types(net))), types


def true_influence(net, peers, beta, types):
    part = net.subset("group == 0")
    people, links, falls = part.people, part.links, []
    for person in people["id"]:
        cut = pk.Network(people, links[(links["source"] != person) & (links["target"] != person)])
        falls.append((people["y"] - pk.equilibrium(cut, peers, beta, types(cut))).mean())
    return np.array(falls)


def one_design(name, rng):
    peers, beta, *_ = DESIGNS[name]
    net, types = world(name, rng)
    fit = pk.fit("y ~ x1 + x2", net, peers)
    total = fit.totals().loc["total"]
    # An estimate that breaks Assumption 1 is refused, so that it has no interval to judge.
    options = {"types": "updated", "level": 0.95, "draws": COEFFICIENT_DRAWS, "seed": rng}
    try:
        table = pk.counterfactual(fit, boost=1, mean_change=True, **options)
    except ValueError:
        return {"refused": 1.0}
    truth = (pk.equilibrium(net, peers, beta, types(net) + 1) - net.people["y"]).mean()
    _, lower, upper = table.iloc[0]
    result = {
        "refused": 0.0,
        "total covered": float(total["lower"] <= sum(beta) <= total["upper"]),
        "multiplier covered": float(lower <= truth <= upper),
        "multiplier unbounded": float(np.isinf(upper - lower)),
        "draws that break Assumption 1": table.attrs["break_assumption_1"] / COEFFICIENT_DRAWS,
    }
    if name in WITH_INFLUENCE:
        table = pk.influence(fit, among="group == 0", **options)
        truth, chances = true_influence(net, peers, beta, types), table["key_player"].to_numpy()
        uncertain = table["upper"] > table["lower"]  # those with no links have exactly none
        favourites = chances > chances.max() - 1e-8  # several, if their chances tie
        result |= {
            "influence covered": table.eval("lower <= @truth <= upper")[uncertain].mean(),
            "favourite's chance": chances.max(),
            "favourite is key": (truth[favourites] > truth.max() - 1e-8).mean(),
        }
    return result


def draw(rng, designs=tuple(DESIGNS)):
    """Simulate each design once, from a stream of its own."""
    streams, result = dict(zip(DESIGNS, rng.spawn(len(DESIGNS)), strict=True)), {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pk.PeerkitWarning)  # such draws are counted instead
        for name in designs:
            result |= {f"{name}/{k}": v for k, v in one_design(name, streams[name]).items()}
    return result


def summarise(results):
    table = results.agg(["mean", "sem", "count"]).T.assign(first=results.iloc[0]).round(6)
    table.index = pd.MultiIndex.from_tuples(table.index.str.split("/").map(tuple))
    table = table.rename(columns={"sem": "mc_error", "count": "samples"}).astype({"samples": int})
    facts = {"data": "simulated", "coefficient_draws": COEFFICIENT_DRAWS}
    return table.rename_axis(["design", "measure"]).reset_index(), facts


if __name__ == "__main__":
    run_and_store("policy_intervals", __doc__, draw, DRAWS, SEED, summarise)
