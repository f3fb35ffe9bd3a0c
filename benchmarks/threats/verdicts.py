"""How often true and false findings survive `stress_test`. Every fit is ``Quantiles(3)``."""

import numpy as np
import pandas as pd

import peerkit as pk
from benchmarks.realistic import LINKS, draw_links, realistic, with_types
from benchmarks.threats import designs
from benchmarks.threats.designs import AVERAGE, HIGHEST, HUMP, NONE, RISING, friends, outcome

QUIET = 0.4  # the error's standard deviation in two clean designs, whose people have many friends


def _paper(truth, **options):
    return lambda rng: outcome(pk.simulate_network(seed=rng), truth, rng, **options)


def _highest_covariate(net):
    return friends(net, "x1", pk.Quantiles([1]))


def _number_of_friends(net):
    return 0.5 * net.degree


def _floor(share):
    return lambda y: np.maximum(y - y.quantile(share), 0)


def _classes(rng):
    shocks = rng.normal(size=150)
    return outcome(designs.classes(rng), NONE, rng, add=lambda net: shocks[net.people["room"]])


def _weak(rng):
    links = pk.simulate_network(25, 50, max_friends=5, mutual=True, seed=rng)
    shocks = rng.normal(size=len(links))
    shared = shocks + friends(links, shocks)
    faint = {"gamma": (0.15, -0.08), "delta": (-0.05, 0.12), "noise": 0}
    return outcome(links, NONE, rng, add=lambda net: shared, **faint)


def _mutual(rng):
    return outcome(pk.simulate_network(mutual=True, seed=rng), HIGHEST, rng, noise=QUIET)


def _realistic(truth, links=tuple(LINKS), networks=(50,), **options):
    """Draw each sample's kind of links, and its number of networks, from those given."""
    return lambda rng: realistic(
        rng.choice(links), rng.choice(networks), *truth, seed=rng, **options
    )


def _realistic_threat(add):
    def data(rng):
        net = with_types(draw_links(rng.choice(list(LINKS)), 50, rng), rng)
        return net.assign(y=pk.equilibrium(net, *AVERAGE, net.people["alpha"] + add(net), tol=1e-3))

    return data


def _unrecorded(keep):
    """Let there be no peer effect, shuffle the links, and record those that `keep` marks."""

    def data(rng):
        net = realistic("schools", 50, *NONE, seed=rng)
        links = net.links.sample(frac=1, random_state=rng)
        return pk.Network(net.people, links[keep(links)], group="group")

    return data


FEW = {"1 network": 1, "3 networks": 3, "8 networks": 8}
UNRECORDED = {
    "cap of three nominations": lambda links: links.groupby("source").cumcount() < 3,
    "half of the links missing": lambda links: np.arange(len(links)) % 2 == 0,
}
# Each design's data, and whether in truth friends matter and their rank matters.
DESIGNS = {
    "number of friends": (_paper(NONE, add=_number_of_friends), False, False),
    "highest covariate": (_paper(NONE, add=_highest_covariate), False, False),
    "highest covariate, true total": (_paper(AVERAGE, add=_highest_covariate), True, False),
    "floor of 65%": (_paper(AVERAGE, record=_floor(0.65)), True, False),
    "floor of 5%": (_paper(AVERAGE, record=_floor(0.05)), True, False),
    "skewed scale": (_paper(AVERAGE, record=lambda y: np.exp(y / 6)), True, False),
    "complete classes": (_classes, False, False),
    "weak instruments, shared shocks": (_weak, False, False),
    "homophily, with a placebo": (lambda rng: designs.sorted_by_trait(NONE, rng), False, False),
    "clean": (_paper(HUMP), True, True),
    "clean, unequal networks": (lambda rng: outcome(designs.unequal(rng), RISING, rng), True, True),
    "clean, mutual links": (_mutual, True, True),
    "clean, Karnataka": (
        lambda rng: outcome(designs.karnataka(), HIGHEST, rng, noise=QUIET),
        True,
        True,
    ),
    **{f"realistic, {links}": (_realistic(RISING, [links]), True, True) for links in LINKS},
    "realistic, number of friends": (_realistic_threat(_number_of_friends), True, False),
    "realistic, highest covariate": (_realistic_threat(_highest_covariate), True, False),
    **{
        f"{name}, shared shocks": (
            _realistic(NONE, networks=[count], shared=True, strength=0.1),
            False,
            False,
        )
        for name, count in FEW.items()
    },
    "1 to 8 networks, true effects": (
        _realistic(RISING, networks=list(FEW.values()), shared=True),
        True,
        True,
    ),
    **{name: (_unrecorded(keep), False, False) for name, keep in UNRECORDED.items()},
}


def draw(rng, design):
    net = DESIGNS[design][0](rng)
    cov = "cluster" if net.n_groups > 1 else "robust"
    fit = pk.fit(designs.FORMULA, net, designs.PEERS, cov=cov)
    placebo = ["placebo"] if "placebo" in net.people else []
    result = pk.stress_test(fit, placebo=placebo, seed=rng, progress=False)
    values = {}
    for finding, verdict in {"total": result.total, "ranks": result.ranks}.items():
        values[f"{finding}/found"] = verdict != "not found"
        values[f"{finding}/survives"] = verdict == "survives"
        values[f"{finding}/contradicted"] = bool(result.contradicted[finding])
        # Not summarised, but kept so that a test of the stored draw sees any change.
        values[f"{finding}/pvalues"] = result.table[f"{finding}_wald"].sum()
    return values


def summarise(draws: pd.DataFrame, design: str) -> list[dict]:
    """Give the shares of samples in which each finding was made, survived and was contradicted."""
    return [
        {
            "finding": finding,
            "true": true,
            "found": draws[f"{finding}/found"].mean(),
            "survives": draws[f"{finding}/survives"].mean(),
            "contradicted": draws[f"{finding}/contradicted"].mean(),
        }
        for finding, true in zip(("total", "ranks"), DESIGNS[design][1:], strict=True)
    ]
