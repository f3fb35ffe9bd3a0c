"""How a model is estimated, and what follows from each choice."""

from dataclasses import dataclass

from peerkit.core.arrays import Seed
from peerkit.messages import require_choice
from peerkit.peers.base import PeerModel
from peerkit.peers.ces import CES
from peerkit.peers.linear import Ranks

METHODS = ("2sls", "ols", "liml", "jive", "gmm", "smooth")
# For each covariance, what it assumes of the errors, how it is computed, and how it is described.
COVARIANCES = {
    "cluster": ("cluster", "sandwich", "clustered by {unit}"),
    "jackknife": ("cluster", "jackknife", "jackknife over {units}"),
    "bootstrap": ("cluster", "bootstrap", "bootstrap over {units}"),
    "network": ("cluster", "jackknife", "jackknife over {units} of nearby people"),
    "robust": ("robust", "sandwich", "robust to heteroskedasticity"),
    "iid": ("iid", "homoskedastic", "for independent errors with one variance"),
}


@dataclass(frozen=True)
class Settings:
    """The options of `fit` that do not concern the sample.

    Attributes
    ----------
    optimal : bool
        Whether to simulate the instruments from a first step.
    free_rho : bool
        Whether `CES` had its rho estimated. A `Fit` fills this in.
    """

    method: str = "2sls"
    cov: str = "cluster"
    conformity: bool = False
    optimal: bool = False
    seed: Seed = None
    draws: int = 1000
    free_rho: bool = False

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("cov", self.cov, COVARIANCES)

    @property
    def errors(self) -> str:
        """What is assumed of the errors: ``"cluster"``, ``"robust"`` or ``"iid"``."""
        return COVARIANCES[self.cov][0]

    @property
    def variance(self) -> str:
        """The function of `peerkit.core.covariance` that gives the covariance."""
        return COVARIANCES[self.cov][1]

    @property
    def clustered(self) -> bool:
        """Whether errors may be correlated within clusters."""
        return self.errors == "cluster"

    @property
    def cuts_networks(self) -> bool:
        """Whether the clusters are made by cutting large networks."""
        return self.cov == "network"

    @property
    def instrumented(self) -> bool:
        """Whether the peer terms have instruments other than themselves."""
        return self.method != "ols"

    @property
    def leaves_out(self) -> bool:
        """Whether each cluster's first stage comes from the others, which removes its bias."""
        return self.method == "jive"

    @property
    def least_squares(self) -> bool:
        """Whether the estimate is one step of OLS or 2SLS."""
        return self.method in ("2sls", "ols") and not self.conformity

    @property
    def encompasses(self) -> bool:
        """Whether the encompassing test can take the fit."""
        suited = self.method == "2sls" or (self.leaves_out and self.cuts_networks)
        return suited and not self.conformity

    @property
    def estimator(self) -> str:
        """The estimator's name."""
        if self.free_rho:
            return "GMM" if self.instrumented else "least squares"
        return self.method.upper() if len(self.method) <= 4 else f"{self.method} 2SLS"

    def require_suited(self, peers: PeerModel, fixed_effects: str | None) -> None:
        """Refuse options that do not go with the model, or with each other."""
        ces, method = isinstance(peers, CES), self.method
        for clash, message in [
            (
                ces and method not in ("2sls", "gmm", "ols"),
                f"method='{method}' is for linear peer models, and CES is not one.",
            ),
            (
                method == "smooth" and not isinstance(peers, Ranks),
                f"method='smooth' shrinks the coefficients of Ranks(), and {peers} restricts them "
                "already. Fit Ranks(), or use method='2sls'.",
            ),
            (
                self.conformity and ces,
                "conformity=True is for linear peer models, and CES is not one.",
            ),
            (
                self.conformity and method not in ("2sls", "ols"),
                f"conformity=True works with method='2sls' or 'ols', not '{method}'.",
            ),
            (
                self.conformity and fixed_effects != "separate",
                "conformity=True needs fixed_effects='separate', because conformity also scales "
                "the intercept of people with friends.",
            ),
            (
                self.optimal and ces,
                "instruments='optimal' is for linear peer models. Leave it out, and CES builds its "
                "own instruments from a prediction of the outcome.",
            ),
            (
                self.optimal and self.conformity,
                "instruments='optimal' simulates the game without conformity. With "
                "conformity=True, use Instruments(...).",
            ),
            (
                self.cuts_networks and method == "gmm" and not ces,
                "cov='network' makes too few clusters to weight the moments of method='gmm'. Use "
                "method='jive'.",
            ),
        ]:
            if clash:
                raise ValueError(message)
