"""Measure speed and memory at the size of Add Health: ``make bench``.

Each measurement runs in a fresh process, one after another, so that its peak memory is its own.
The figures go to data/studies/speed.json, which the book's performance page shows. Needs about
10 GB of memory, nearly all of it for linearmodels, and Linux or macOS.
"""

import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import peerkit as pk
import peerkit.fitting
from benchmarks import shapes
from peerkit.montecarlo.versions import versions

OUTPUT = Path(__file__).parents[1] / "data" / "studies" / "speed.json"
COVARIATES = [f"x{number}" for number in range(1, 16)]
SEED, REPEATS = 2026, 5


def write_workload(folder: Path, copies: int) -> None:
    """Save synthetic schools with continuous covariates, so that no instrument drops out."""
    schools = pk.simulate_schools(outcomes="gpa", seed=SEED)
    matrix, n = schools.adjacency.tocoo(), len(schools)
    school = pd.factorize(schools.people["school"])[0]
    rng, copy = np.random.default_rng(SEED), np.arange(copies)[:, None]
    people = pd.DataFrame(rng.normal(size=(n * copies, 15)), columns=COVARIATES).assign(
        id=np.arange(n * copies),
        school=(school + schools.n_groups * copy).ravel(),
        merged=np.tile(school, copies),
    )
    ends = {"source": matrix.row + n * copy, "target": matrix.col + n * copy}
    links = pd.DataFrame({name: rows.ravel() for name, rows in ends.items()})
    net = pk.Network(people, links, group="school")
    for outcome in ("y", "other"):
        types = people[COVARIATES].sum(axis=1) / 4 + rng.normal(size=len(people))
        people[outcome] = pk.equilibrium(net, pk.Quantiles(4), [-0.05, 0.35, 0.15, 0.1], types)
    pd.to_pickle((people, links), folder / f"{copies}.pickle")


def load(folder: Path, copies: int = 1, group: str = "school") -> pk.Network:
    return pk.Network(*pd.read_pickle(folder / f"{copies}.pickle"), group=group)


def fit(net: pk.Network, outcome: str = "y", levels: int = 4, **options: Any) -> pk.Fit:
    formula, instruments = f"{outcome} ~ {' + '.join(COVARIATES)}", pk.Instruments(10, 2)
    return pk.fit(formula, net, pk.Quantiles(levels), instruments=instruments, **options)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def first_fit(folder: Path, copies: int, group: str) -> dict[str, float]:
    """Time the first fit of a process, when nothing can be reused."""
    net = load(folder, copies, group)
    elapsed = seconds(lambda: fit(net))
    return {"seconds": elapsed, "megabytes": peak_megabytes(), "people": len(net)}


def further_fits(folder: Path) -> dict[str, float]:
    net = load(folder)
    first = fit(net)  # held, so that the further fits can reuse its instruments
    return {
        "outcome": median(seconds(lambda: fit(net, "other")) for _ in range(REPEATS)),
        "levels": median(seconds(lambda: fit(net, levels=5)) for _ in range(REPEATS)),
        "summary": seconds(first.summary),
        "stress_test": seconds(lambda: pk.stress_test(first, progress=False)),
    }


def help_text(folder: Path) -> float:
    command = [sys.executable, "-m", "peerkit", "--help"]
    run = partial(subprocess.run, command, check=True, capture_output=True, cwd=folder)
    return median(seconds(run) for _ in range(REPEATS))


def bootstrap(folder: Path) -> dict[str, float]:
    net = load(folder)
    elapsed = seconds(lambda: fit(net, cov="bootstrap", draws=1000, seed=SEED))
    return {"seconds": elapsed, "megabytes": peak_megabytes()}


def yardsticks(folder: Path) -> dict[str, float]:
    """Time Z'Z and linearmodels on the matrices that peerkit builds."""
    from linearmodels.iv import IV2SLS

    ours = fit(load(folder))
    regression = ours.regression
    z = np.vstack(list(regression.z_matrix.map(lambda _, block: block)))
    product = median(seconds(lambda: z.T @ z) for _ in range(REPEATS))

    start = time.perf_counter()
    model = IV2SLS(regression.data[:, -1], z[:, :30], regression.data[:, :4], z[:, 30:])
    theirs = model.fit(
        cov_type="clustered",
        clusters=regression.observations.clusters[regression.observations.rows],
        debiased=True,
    )
    return {
        "product": product,
        "linearmodels": time.perf_counter() - start,
        "linearmodels_megabytes": peak_megabytes(),
        "estimate_gap": float(np.abs(np.roll(theirs.params, 4) - ours.params).max()),
        "error_gap": float(np.abs(np.roll(theirs.std_errors, 4) - ours.std_errors).max()),
        "instruments": ours.n_instruments,
        "networks": ours.n_networks,
    }


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    print(function.__name__, *arguments[1:], file=sys.stderr, flush=True)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    named = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return next(named, platform.processor())


def main() -> None:
    with tempfile.TemporaryDirectory() as name:

        def run(function: Callable[..., Any], *arguments: object) -> Any:
            return in_fresh_process(function, Path(name), *arguments)

        def typical(measure: Callable[[], dict[str, float]], repeats: int) -> dict[Any, float]:
            runs = pd.DataFrame([measure() for _ in range(repeats)])
            return runs.median().to_dict() | {"megabytes": runs["megabytes"].max()}

        for copies in (1, 10):
            run(write_workload, copies)
        figures = {
            "fit": typical(partial(run, first_fit, 1, "school"), REPEATS),
            "further": run(further_fits),
            "bootstrap": run(bootstrap),
            "more_networks": typical(partial(run, first_fit, 10, "school"), 3),
            "larger_networks": typical(partial(run, first_fit, 10, "merged"), 3),
            "help": run(help_text),
            "yardsticks": run(yardsticks),
            "hub": [in_fresh_process(shapes.cost, shapes.with_hub, n) for n in (1, 8000)],
            "classes": [in_fresh_process(shapes.cost, shapes.in_classes, n) for n in (60, 600)],
        }
    about = {
        "format": 1,
        "command": "make bench",
        "seed": SEED,
        "machine": f"{processor()}, {os.cpu_count()} cores, {platform.system()}",
        "versions": versions("linearmodels"),
    }
    text = json.dumps(about | figures, indent=2)
    OUTPUT.write_text(text + "\n")
    print(text)


if __name__ == "__main__":
    main()
