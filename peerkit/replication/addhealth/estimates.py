"""Every estimate, test and ranking that the paper reports for one outcome."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from peerkit.counterfactuals.key_players import influence
from peerkit.estimation.ces import prediction
from peerkit.estimation.instruments import Instruments
from peerkit.fitting import fit
from peerkit.inference.encompassing import encompassing_tests
from peerkit.inference.monotonicity import monotonicity_test
from peerkit.inference.stress import StressTest, stress_test
from peerkit.networks.network import Network
from peerkit.peers.base import PeerModel
from peerkit.peers.ces import CES
from peerkit.peers.game import game_of
from peerkit.peers.linear import Mean, Quantiles
from peerkit.replication.addhealth.codebook import COVARIATES
from peerkit.replication.addhealth.log import Log
from peerkit.results.fit import Fit
from peerkit.results.strength import conditional_f

CELL = ["outcome", "model", "term", "statistic"]
SMALL_SCHOOL = 50
RANKED_MODELS = ("quantiles", "mean", "ces")


def paper_fit(net: Network, outcome: str, peers: PeerModel, **options: Any) -> Fit:
    """Fit a model with the paper's covariates, and the instruments that it uses for that model.

    The two counts of nominations have no contextual term, and make no instruments.
    """
    traits = list(COVARIATES)
    if isinstance(peers, Quantiles):
        options.setdefault("instruments", Instruments(10, 2, terms=traits))
    elif not isinstance(peers, CES):
        options.setdefault("instruments", Instruments(terms=traits))
    formula = f"{outcome} ~ {' + '.join([*traits, 'matched', 'unmatched'])}"
    return fit(formula, net, peers, contextual=traits, **options)


@dataclass
class Analysis:
    """The work on one outcome. A step that fails is logged, and the others go ahead."""

    net: Network
    outcome: str
    draws: int
    seed: int
    log: Log
    fits: dict[str, Fit] = field(default_factory=dict)

    def figures(self) -> pd.DataFrame:
        """Return a row for each number, labelled as in `published`."""
        rows = [("quantiles", "students", "count", float(len(self.net)))]
        bootstrap = {"cov": "bootstrap", "draws": self.draws, "seed": self.seed}
        # The first four share their instruments, which are built once if they run in a row.
        plans: dict[str, tuple[PeerModel, dict[str, Any]]] = {
            "quantiles": (Quantiles(4), bootstrap),
            "clustered": (Quantiles(4), {}),  # with weak instruments the bootstrap is too sure
            "three_levels": (Quantiles(3), {}),
            "five_levels": (Quantiles(5), bootstrap),
            "not_isolated": (Quantiles(4), bootstrap | {"where": "degree > 0"}),
            "ols": (Quantiles(4), {"method": "ols"}),
            "mean": (Mean(), {}),
            "ces": (CES(), {}),
        }
        for model, (peers, options) in plans.items():
            self._fit(model, peers, **options)
        if "ols" in self.fits:
            # A check on the 600 instruments: just four, the quantiles of a predicted outcome.
            few = Quantiles(4).transform(self.net, prediction(self.fits["ols"].sample))
            self._fit("four_instruments", Quantiles(4), instruments=few)
        rows += [(model, *cell) for model, made in self.fits.items() for cell in _cells(made)]
        if "quantiles" in self.fits:
            for name, tests in {"encompassing": self._encompassing, "tests": self._tests}.items():
                with self.log.step(f"{self.outcome}, {name}"):
                    rows += [("quantiles", *cell) for cell in tests()]
        return pd.DataFrame([(self.outcome, *row) for row in rows], columns=[*CELL, "value"])

    def _fit(self, model: str, peers: PeerModel, **options: Any) -> None:
        with self.log.step(f"{self.outcome}, {model}"):
            self.fits[model] = paper_fit(self.net, self.outcome, peers, **options)

    def _encompassing(self) -> Iterator[tuple[str, str, float]]:
        pairs = {"3 vs 4": ("three_levels", "quantiles"), "4 vs 5": ("quantiles", "five_levels")}
        requests = {
            name + suffix: (self.fits[null], self.fits[alternative], variant)
            for name, (null, alternative) in pairs.items()
            for suffix, variant in [("", "paper"), (" exact", "exact")]
            if null in self.fits and alternative in self.fits
        }
        if requests:
            results = encompassing_tests(list(requests.values()), self.draws, self.seed)
            for name, result in zip(requests, results, strict=True):
                yield name, "pvalue", result.pvalue

    def _tests(self) -> Iterator[tuple[str, str, float]]:
        main = self.fits["quantiles"]
        for shape in ("uniform", "increasing", "decreasing"):
            yield shape, "pvalue", monotonicity_test(main, shape).pvalue
        # With more instruments than schools, a clustered covariance of the moments is singular.
        table = main.diagnostics(cov="robust")
        yield "kleibergen_paap", "pvalue", table["pvalue"]["kleibergen_paap_wald"]
        yield "hausman", "pvalue", table["pvalue"]["wu_hausman"]

    def stress_test(self) -> StressTest:
        """Try the four-level model's findings against the usual threats."""
        if "clustered" not in self.fits:
            raise ValueError("The four-level model could not be fitted.")
        return stress_test(self.fits["clustered"], seed=self.seed)

    def ranks(self) -> pd.DataFrame:
        """Rank the students of the small schools by their influence under each fitted model."""
        people = self.net.people
        small = people.groupby("school")["school"].transform("size") < SMALL_SCHOOL
        table = people.loc[small, ["school", "student"]].assign(outcome=self.outcome)
        for model in RANKED_MODELS:
            table[model] = float("nan")
            if model not in self.fits or not small.any():
                continue
            fitted, step = self.fits[model], f"{self.outcome}, influence under {model}"
            game = game_of(self.net.friends, fitted.peers, fitted.peer_effects)
            if not game.contracts:
                self.log.write(
                    f"{step}: Assumption 1 fails, as {game.violation}. The ranks follow best "
                    "responses from the observed outcomes, and other equilibria may exist."
                )
            with self.log.step(step):
                table[model] = influence(fitted, among=small, ranked=True, check=False)
        return table


def _cells(fitted: Fit) -> Iterator[tuple[str, str, float]]:
    """List the peer coefficients and their total, and some facts about the fit."""
    terms = [*fitted.peers.names, *(["rho"] if isinstance(fitted.peers, CES) else [])]
    table = pd.concat([fitted.tidy().loc[terms], fitted.totals()])
    for term, row in table[["estimate", "std_error", "lower", "upper"]].iterrows():
        yield from ((str(term), str(statistic), value) for statistic, value in row.items())
    if fitted.method != "ols":
        yield "instruments", "count", fitted.n_instruments
        yield "conditional_f", "smallest", conditional_f(fitted.regression).min()
    yield (
        "modulus",
        "bound",
        game_of(fitted.net.friends, fitted.peers, fitted.peer_effects).modulus,
    )
