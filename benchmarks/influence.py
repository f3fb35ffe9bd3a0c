"""Time `influence` for every student of a 500-student school against one solve per student.

    python benchmarks/influence.py

The loop is what a user would write: drop a student's links, build the Network and call
`equilibrium`, to the same tolerance. ``solves_only`` leaves out its time building networks.
Times are CPU seconds on one thread. Writes data/studies/influence-speed.json.
"""

import json
import platform
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import peerkit as pk
from peerkit.counterfactuals.scenarios import tolerance
from peerkit.montecarlo.versions import versions

SEED, OUTCOME, SIZE = 2026, "drinking", 500
FORMULA = f"{OUTCOME} ~ grade + female + white + mother_above_high + mother_professional"


def one_solve_each(fit):
    """Return the influence of each student of school 0, and the time spent in `equilibrium`."""
    school = fit.net.subset("school == 0")
    people, links, y = school.people[["student"]], school.links, school.people[OUTCOME]
    alpha = y - fit.peers.transform(school, y) @ fit.peer_effects
    falls, solving, tol = [], 0.0, tolerance(fit.sample.y)
    for student in people["student"]:
        rest = links[(links["source"] != student) & (links["target"] != student)]
        net = pk.Network(people, rest, id="student")
        started = time.process_time()
        after = pk.equilibrium(net, fit.peers, fit.peer_effects, alpha, tol=tol)
        solving += time.process_time() - started
        falls.append((y - after).mean())
    return np.array(falls), solving


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def main():
    net = pk.simulate_schools([SIZE] * 40, outcomes=OUTCOME, seed=SEED)
    # A higher origin keeps every type positive, so that CES is defined in every scenario.
    net = net.assign(**{OUTCOME: net.people[OUTCOME] + 10})
    results = {}
    for name, peers in {
        "quantiles": pk.Quantiles(4),
        "mean": pk.Mean(),
        "ces": pk.CES(0.5),
    }.items():
        fit = pk.fit(FORMULA, net, peers, method="ols")
        ours, seconds = timed(pk.influence, fit, among="school == 0")
        (theirs, solving), loop = timed(one_solve_each, fit)
        results[name] = {
            "total_effect": round(fit.total_effect, 3),
            "influence": round(seconds, 3),
            "loop": round(loop, 3),
            "solves_only": round(solving, 3),
            "largest_gap": float(f"{np.abs(ours - theirs).max(skipna=False):.1e}"),
        }
        print(name, results[name], f"{loop / seconds:.1f} times faster")
    record = {
        "format": 1,
        "data": "synthetic",
        "command": "python benchmarks/influence.py",
        "seed": SEED,
        "students": SIZE,
        "machine": platform.machine(),
        "versions": versions(),
        "results": results,
    }
    path = Path(__file__).parents[1] / "data" / "studies" / "influence-speed.json"
    path.write_text(json.dumps(record, indent=2) + "\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
