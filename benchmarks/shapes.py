"""Two shapes of links whose paths of two steps far outnumber the links, for ``make bench``."""

import time
import tracemalloc
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import peerkit as pk

FORMULA, PEERS, SEED = "y ~ x1 + x2", pk.Quantiles(4), 2026


def with_hub(friends: int) -> pk.Network:
    """Link 12,000 people to three others each, mutually, and one of them to many."""
    rng, n = np.random.default_rng(SEED), 12_000
    source = np.r_[np.repeat(np.arange(n), 3), [0] * friends]
    target = np.r_[rng.integers(0, n, 3 * n), 1 : friends + 1]
    links = pd.DataFrame({"source": source, "target": target})
    return _with_outcome(pk.Network(pd.DataFrame({"id": range(n)}), links, directed=False))


def in_classes(size: int) -> pk.Network:
    """Put about 12,000 people in complete classes of about this size."""
    sizes = np.linspace(0.8 * size, 1.2 * size, 12_000 // size).astype(int)
    return _with_outcome(pk.Network.from_adjacency([1 - np.eye(n) for n in sizes]))


def _with_outcome(net: pk.Network) -> pk.Network:
    return pk.simulate_outcome(net, PEERS, [-0.05, 0.35, 0.15, 0.1], seed=SEED)


def cost(build: Callable[[int], pk.Network], size: int) -> dict[str, float]:
    """Return the least of three times, and the memory allocated, of a fit and a stress test."""
    warnings.simplefilter("ignore", pk.PeerkitWarning)
    net = build(size)
    cov = "cluster" if net.n_groups > 1 else "robust"
    figures: dict[str, float] = {"links": net.adjacency.nnz}
    fit = pk.fit(FORMULA, net, PEERS, cov=cov)
    for name, work in {
        "fit": lambda fresh: pk.fit(FORMULA, fresh, PEERS, cov=cov),
        "stress_test": lambda _: pk.stress_test(fit, progress=False),
    }.items():
        times = []
        for traced in (True, False, False, False):
            fresh = net.subset(np.ones(len(net), dtype=bool))  # on which nothing can be reused
            if traced:
                tracemalloc.start()
            start = time.perf_counter()
            work(fresh)
            times.append(time.perf_counter() - start)
            if traced:
                figures[f"{name}_megabytes"] = tracemalloc.get_traced_memory()[1] / 1e6
                tracemalloc.stop()
        figures[f"{name}_seconds"] = min(times[1:])
    return figures
