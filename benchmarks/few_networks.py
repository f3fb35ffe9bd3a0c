"""Coverage and size with ``cov="network"``, on one or a few networks where friends share shocks.

Each draw has 1,000 people for each kind of links and each number of networks. Run from the root of
the checkout:

    python benchmarks/few_networks.py
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import peerkit as pk
from benchmarks.realistic import LINKS, draw_links, with_types
from benchmarks.stored import run_and_store
from peerkit.fitting import fit_sample

SEED, DRAWS, NETWORKS = 2027, 250, (1, 3, 8, 25)
FORMULA, PEERS, BETA = "y ~ x1 + x2", pk.Quantiles(3), np.array([0.1, 0.3, 0.1])
NEW = {"cov": "network", "method": "jive"}


def cell(rng, links, networks):
    """Return whether intervals cover, their widths, and whether tests reject a true null."""
    net = with_types(draw_links(links, networks, rng), rng, shared=True)
    net = net.assign(y=pk.equilibrium(net, PEERS, BETA, "alpha", tol=1e-6))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pk.PeerkitWarning)  # that networks are few
        usual = pk.fit(FORMULA, net, PEERS, cov="robust" if networks == 1 else "cluster")
        fit = pk.fit(FORMULA, net, PEERS, **NEW)

        def refit(peers, **changes):  # on the same clusters, which saves cutting them again
            return fit_sample(replace(fit.sample, **changes), peers, fit.settings)

        fewer = refit(pk.Quantiles(2))
        # Here friends have no effect at all, so every model is true.
        null, richer = (refit(m, y=net.people["alpha"].to_numpy()) for m in (fewer.peers, PEERS))
        noise = rng.normal(size=(len(net), 1))  # an instrument in which friends are alike
        worthless = refit(pk.Mean(), instruments=noise + net.adjacency @ noise)

    result = {}
    for name, each, truth in [
        ("usual", usual, 0.5),
        ("network", fit, 0.5),
        ("no effect", richer, 0),
    ]:
        lower, upper = each.totals().iloc[0][["lower", "upper"]]
        result |= {f"coverage/{name}": lower <= truth <= upper, f"width/{name}": upper - lower}
    tests = {
        "Wald": pk.wald_test(fit, np.eye(3, len(fit.params)), BETA),
        "Anderson-Rubin": pk.anderson_rubin_test(fit, BETA, draws=999, seed=rng),
        "linear-in-means": pk.linear_in_means_test(richer),
        "encompassing": pk.encompassing_test(null, richer),
    }
    result |= {f"size/{name}": test.pvalue <= 0.05 for name, test in tests.items()}
    result["power/encompassing"] = pk.encompassing_test(fewer, fit).pvalue <= 0.05
    f = worthless.effective_f.iloc[0]
    result["size/effective F"] = f > stats.f.isf(0.05, 1, fit.df)
    return result | {"called strong/effective F": f >= 10}


def draw(rng, designs=None):
    designs = designs or [(links, networks) for links in LINKS for networks in NETWORKS]
    cells = {f"{links}/{networks}": cell(rng, links, networks) for links, networks in designs}
    return {
        f"{key}/{name}": float(v) for key, values in cells.items() for name, v in values.items()
    }


def summarise(results):
    """Give shares as means, and widths as medians, since JIVE has no finite moments."""
    names = ["links", "networks", "measure", "of"]
    table = pd.DataFrame([name.split("/") for name in results], columns=names)
    values = np.where(table["measure"] == "width", results.median(), results.mean())
    first = results.iloc[0].filter(like="near/1/").round(6).to_dict()
    return table.assign(value=values.round(4), draws=len(results)), {"first_draw": first}


if __name__ == "__main__":
    run_and_store("few_networks", __doc__, draw, DRAWS, SEED, summarise)
