"""Peer effects that depend on each friend's rank.

`replication` reruns the paper's tables and `cli` is the command; every other folder is the library.
Each name is imported on first use, so that the command starts at once and a program loads only the
parts that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

_MODULES = {
    "counterfactuals.key_players": ["influence", "planner_loss"],
    "counterfactuals.policy": ["counterfactual"],
    "estimation.instruments": ["Instruments"],
    "files.karnataka": ["load_karnataka"],
    "files.kenya": ["load_kenya"],
    "files.kfamily": ["load_kfamily"],
    "files.network": ["read_network"],
    "fitting": ["fit"],
    "inference.anderson_rubin": ["anderson_rubin_set", "anderson_rubin_test"],
    "inference.confidence_set": ["ConfidenceSet"],
    "inference.encompassing": ["encompassing_test"],
    "inference.linear_in_means": ["linear_in_means_test"],
    "inference.monotonicity": ["monotonicity_test"],
    "inference.power": ["power"],
    "inference.result": ["TestResult"],
    "inference.selection": ["select_quantiles"],
    "inference.stress": ["StressTest", "stress_test"],
    "inference.wald": ["wald_test"],
    "inference.weights": ["estimand_weights"],
    "messages": ["PeerkitWarning"],
    "montecarlo.runner": ["monte_carlo"],
    "montecarlo.study": ["Study"],
    "networks.network": ["Network"],
    "peers.ces": ["CES"],
    "peers.game": ["best_response", "equilibrium"],
    "peers.linear": ["Mean", "Quantiles", "Ranks", "RankWeights", "Sum"],
    "peers.simulate": ["simulate_network", "simulate_outcome"],
    "plots.network": ["draw_network"],
    "plots.style": ["use_style"],
    "plots.weights": ["plot_weights"],
    "replication.addhealth.synthetic": ["simulate_schools"],
    "replication.stored": ["stored_results"],
    "results.fit": ["Fit"],
    "results.comparison": ["compare"],
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)

if TYPE_CHECKING:  # for editors and type checkers, which cannot follow __getattr__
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


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'peerkit' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"peerkit.{_HOME[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
