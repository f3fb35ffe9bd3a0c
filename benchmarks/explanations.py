"""What could put 2SLS far above OLS, with a hump in the middle, as in the Add Health results?

Only friends' average ever has an effect here, and each explanation is also run with no effect.
Samples have 10,000 students and two covariates. The paper's recipe then gives 80 instruments, which
is as many for each student as in the paper. Run from the root of the checkout:

    python benchmarks/explanations.py
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import peerkit as pk
from benchmarks import realistic
from benchmarks.stored import run_and_store
from peerkit.core.arrays import Floats, Ints

SEED, DRAWS = 2026, 50
STUDENTS, SCHOOLS, SMALL_SCHOOL = 10_000, 40, 25
LINKS, EFFECTS = ("stand-in", "schools"), (0.6, 0.0)
WORLDS = (
    "no flaw",
    "measurement error",
    "small schools",
    "homophily",
    "unrecorded links",
    "floor",
    "smoking scale",
    "homophily and smoking scale",
)
# As in the stand-in, covariates explain about a sixth of the variance of types.
OWN, CONTEXT = np.array([0.4, -0.2]), np.array([0.12, -0.06])
AT_FLOOR, TIMES_A_WEEK = 0.6, np.array([0, 0.029, 0.25, 0.625, 1.5, 4, 7])
FORMULA, PEERS = "y ~ x1 + x2 + degree", pk.Quantiles(4)


def draw_links(links: str, small: bool, rng: np.random.Generator) -> pk.Network:
    """Draw the stand-in's links, or others with more reciprocity, in schools of the same sizes."""
    sizes = ([SMALL_SCHOOL] * (STUDENTS // SMALL_SCHOOL),) if small else (SCHOOLS, STUDENTS)
    net = pk.simulate_schools(*sizes, outcomes=[], seed=rng)
    group = net.group_numbers
    stand_in = links == "stand-in"
    pairs = np.column_stack(net.adjacency.nonzero()) if stand_in else realistic.schools(group, rng)
    return network(group, np.unique(pairs, axis=0))


def network(group: Ints, pairs: Ints) -> pk.Network:
    people = pd.DataFrame({"id": np.arange(len(group)), "school": group})
    return pk.Network(people, pd.DataFrame(pairs, columns=["source", "target"]), group="school")


def shared_trait(net: pk.Network, rng: np.random.Generator) -> Floats:
    """Draw a trait of variance one in which friends, and friends' friends, are alike."""
    either_way = (net.adjacency + net.adjacency.T).sign()
    trait = rng.normal(size=len(net))
    for _ in range(3):
        trait = (trait + either_way @ trait) / np.sqrt(1 + either_way.sum(axis=1))
        trait /= trait.std()
    return trait


def survey(net: pk.Network, world: str, effect: float, rng: np.random.Generator) -> pk.Network:
    """Return what a survey records: an outcome ``y``, a second report of it, and a placebo."""
    n, trait = len(net), shared_trait(net, rng)
    x, error = rng.normal(size=(n, 2)), rng.normal(size=n)
    if "homophily" in world:
        x[:, 0] += 0.5 * trait
        error += 0.3 * trait
    types = x @ OWN + net.friends.averager @ x @ CONTEXT + error
    y = pk.equilibrium(net, pk.Mean(), effect, types, tol=1e-8).to_numpy()
    reports = np.array([y, y])
    if world == "measurement error":
        reports += rng.normal(0, y.std(), (2, n))
    if world == "floor":
        reports = reports.clip(np.quantile(y, AT_FLOOR))
    if "smoking scale" in world:  # the six answers above "never" are equally common
        reports = TIMES_A_WEEK[
            np.digitize(reports, np.quantile(y, np.linspace(AT_FLOOR, 1, 7)[:-1]))
        ]
    if world == "unrecorded links":
        pairs = np.column_stack(net.adjacency.nonzero())
        net = network(net.group_numbers, pairs[rng.random(len(pairs)) > 0.3])
    placebo = 0.5 * trait + rng.normal(size=n)
    return net.assign(x1=x[:, 0], x2=x[:, 1], y=reports[0], again=reports[1], placebo=placebo)


def measure(net: pk.Network) -> dict[str, float]:
    """Fit as the paper does, and run the checks that a holder of the data could."""
    paper = pk.fit(FORMULA, net, PEERS, instruments=pk.Instruments(levels=10, distance=2))
    ols = pk.fit(FORMULA, net, PEERS, method="ols")
    again = pk.fit(FORMULA, net, pk.Mean(), instruments=pk.Mean().transform(net, "again"))
    placebo = pk.fit(FORMULA.replace("y ~", "placebo ~"), net, pk.Mean())
    return {
        "ols": ols.total_effect,
        "2sls": paper.total_effect,
        "ols_hump": hump(ols),
        "2sls_hump": hump(paper),
        "second_report": again.total_effect,
        "finds_total": paper.totals().at["total", "pvalue"] < 0.05,
        "rejects_equal": pk.monotonicity_test(paper, "uniform").pvalue < 0.05,
        "rejects_means": pk.linear_in_means_test(paper, draws=100, seed=0).pvalue < 0.05,
        "placebo_fails": pk.anderson_rubin_test(placebo, draws=199).pvalue < 0.05,
    }


def hump(fit: pk.Fit) -> float:
    """Return the two middle effects less the two extreme ones."""
    return fit.peer_effects.to_numpy() @ [-1, 1, 1, -1]


def draw(rng: np.random.Generator, worlds: Sequence[str] = WORLDS) -> dict[str, float]:
    """Return each figure of each sample. A draw's worlds share their links and random numbers."""
    result, seed = {}, rng.integers(2**32)
    for kind in LINKS:
        nets = {}
        for world in worlds:
            small = world == "small schools"
            if small not in nets:
                nets[small] = draw_links(kind, small, np.random.default_rng([seed, 0]))
            for effect in EFFECTS:
                net = survey(nets[small], world, effect, np.random.default_rng([seed, 1]))
                result |= {f"{kind}/{world}/{effect}/{k}": v for k, v in measure(net).items()}
    return result


def summarise(results: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    cells = ["links", "world", "effect"]
    names = results.columns.str.split("/", expand=True).rename([*cells, "figure"])
    figures = results.set_axis(names, axis=1).astype(float)
    table = figures.agg(["mean", "sem"]).T.rename(columns={"sem": "mc_error"})
    table = table.assign(first_draw=figures.iloc[0], draws=len(results))
    return table.round(6).reset_index(), {"data": "simulated"}


if __name__ == "__main__":
    run_and_store("explanations", __doc__, draw, DRAWS, SEED, summarise)
