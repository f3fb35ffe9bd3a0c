"""Peer effects that depend on each friend's rank.

`replication` reruns the paper's tables and `cli` is the command; every other folder is the library.
Each name is imported on first use, so that the command starts at once and a program loads only the
parts that it needs.
"""

import ast
import inspect
from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

# The public names. Editors and type checkers follow these imports, and _HOME is read from them.
if TYPE_CHECKING:
    from peerkit.counterfactuals.key_players import influence as influence
    from peerkit.counterfactuals.key_players import planner_loss as planner_loss
    from peerkit.counterfactuals.policy import counterfactual as counterfactual
    from peerkit.estimation.instruments import Instruments as Instruments
    from peerkit.files.karnataka import load_karnataka as load_karnataka
    from peerkit.files.kenya import load_kenya as load_kenya
    from peerkit.files.kfamily import load_kfamily as load_kfamily
    from peerkit.files.network import read_network as read_network
    from peerkit.fitting import fit as fit
    from peerkit.inference.anderson_rubin import anderson_rubin_set as anderson_rubin_set
    from peerkit.inference.anderson_rubin import anderson_rubin_test as anderson_rubin_test
    from peerkit.inference.confidence_set import ConfidenceSet as ConfidenceSet
    from peerkit.inference.encompassing import encompassing_test as encompassing_test
    from peerkit.inference.linear_in_means import linear_in_means_test as linear_in_means_test
    from peerkit.inference.monotonicity import monotonicity_test as monotonicity_test
    from peerkit.inference.power import power as power
    from peerkit.inference.result import TestResult as TestResult
    from peerkit.inference.selection import select_quantiles as select_quantiles
    from peerkit.inference.stress import StressTest as StressTest
    from peerkit.inference.stress import stress_test as stress_test
    from peerkit.inference.wald import wald_test as wald_test
    from peerkit.inference.weights import estimand_weights as estimand_weights
    from peerkit.messages import PeerkitWarning as PeerkitWarning
    from peerkit.montecarlo.runner import monte_carlo as monte_carlo
    from peerkit.montecarlo.study import Study as Study
    from peerkit.networks.network import Network as Network
    from peerkit.peers.ces import CES as CES
    from peerkit.peers.game import best_response as best_response
    from peerkit.peers.game import equilibrium as equilibrium
    from peerkit.peers.linear import Mean as Mean
    from peerkit.peers.linear import Quantiles as Quantiles
    from peerkit.peers.linear import Ranks as Ranks
    from peerkit.peers.linear import RankWeights as RankWeights
    from peerkit.peers.linear import Sum as Sum
    from peerkit.peers.simulate import simulate_network as simulate_network
    from peerkit.peers.simulate import simulate_outcome as simulate_outcome
    from peerkit.plots.network import draw_network as draw_network
    from peerkit.plots.style import use_style as use_style
    from peerkit.plots.weights import plot_weights as plot_weights
    from peerkit.replication.addhealth.synthetic import simulate_schools as simulate_schools
    from peerkit.replication.stored import stored_results as stored_results
    from peerkit.results.comparison import compare as compare
    from peerkit.results.fit import Fit as Fit

_HOME = {
    alias.name: node.module
    for node in ast.walk(ast.parse(inspect.getsource(import_module(__name__))))
    if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("peerkit.")
    for alias in node.names
}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'peerkit' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOME[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
