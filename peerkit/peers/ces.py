"""The CES mean of friends' outcomes: the one peer model that is not a table of weights."""

from dataclasses import dataclass

import numpy as np

from peerkit.core.arrays import Floats
from peerkit.core.friends import Friends
from peerkit.networks import columns
from peerkit.networks.network import Network
from peerkit.peers.base import PeerModel


@dataclass(frozen=True)
class CES(PeerModel):
    """The model of Boucher et al. (2024): friends' power mean, ``mean(y ** rho) ** (1 / rho)``.

    It runs from the minimum (very negative `rho`) through the geometric mean (0) and the
    average (1) to the maximum. Outcomes must be positive.

    Parameters
    ----------
    rho : float, optional
        The exponent. Leave it out for `fit` to estimate it.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.Network.from_adjacency([[0, 1, 1], [0, 0, 0], [0, 0, 0]])
    >>> pk.CES(0).transform(net, [1, 2, 8])["beta"].round(6).tolist()
    [4.0, 0.0, 0.0]
    """

    rho: float | None = None

    def __post_init__(self) -> None:
        if self.rho is not None and not np.isfinite(self.rho):
            raise ValueError(f"rho must be finite, not {self.rho}. For extremes use Quantiles.")

    def __repr__(self) -> str:
        return "CES()" if self.rho is None else f"CES(rho={self.rho:.4g})"

    @property
    def names(self) -> list[str]:
        """The one term takes the name of its coefficient."""
        return ["beta"]

    def check(self, net: Network, values: Floats) -> None:
        if (values <= 0).any():
            raise ValueError(
                f"CES needs positive outcomes, but the outcome is zero or negative for "
                f"{columns.who(net, values <= 0)}. Use Quantiles, or add a constant to the "
                "outcome, which changes the CES model."
            )

    def terms(self, friends: Friends, values: Floats) -> Floats:
        if self.rho is None:
            raise ValueError("CES needs a value of rho here, such as CES(rho=2).")
        means = [PowerMean(friends, column).at(self.rho) for column in values.T]
        return np.stack(means, axis=1)[..., None]


class PowerMean:
    """Friends' power mean of one variable, at any exponent, without overflow."""

    def __init__(self, friends: Friends, values: Floats) -> None:
        links = friends.averager
        if (values[links.indices] <= 0).any():
            raise ValueError(
                "CES needs positive outcomes, but somebody's friend has reached "
                f"{values[links.indices].min():.4g}. Raise the types, or use Quantiles."
            )
        self._social = friends.degree > 0
        self._counts = friends.degree[self._social]
        self._starts = links.indptr[:-1][self._social]
        self._shares = links.data
        self._logs = np.log(values[links.indices])
        self._measured: dict[bool, tuple[Floats, Floats]] = {}

    def at(self, rho: float) -> Floats:
        """Return the power mean."""
        return self.with_slope(rho)[0]

    def with_slope(self, rho: float) -> tuple[Floats, Floats]:
        """Return the power mean and its derivative in `rho`."""
        anchor, gaps = self._from_extreme(rho > 0)
        if abs(rho) < 1e-5:  # the limit at zero, from the cumulants of the logs
            centre = self._average(gaps)
            centred = gaps - np.repeat(centre, self._counts)
            half_variance, skew = self._average(centred**2) / 2, self._average(centred**3)
            log_mean, log_slope = centre + rho * half_variance, half_variance + rho * skew / 3
        else:
            powers = np.exp(rho * gaps)  # at most one, since gaps run from the extreme
            total = self._average(powers)
            near_zero = abs(rho) < 0.1  # where exp and log would lose the small differences
            log_total = (
                np.log1p(self._average(np.expm1(rho * gaps))) if near_zero else np.log(total)
            )
            log_mean = log_total / rho
            log_slope = (self._average(powers * gaps) / total - log_mean) / rho
        mean, derivative = np.zeros((2, len(self._social)))
        mean[self._social] = np.exp(anchor + log_mean)
        derivative[self._social] = mean[self._social] * log_slope
        return mean, derivative

    def _average(self, per_link: Floats) -> Floats:
        return np.add.reduceat(self._shares * per_link, self._starts)

    def _from_extreme(self, highest: bool) -> tuple[Floats, Floats]:
        """Return each person's highest or lowest log, and their friends' gaps from it."""
        if highest not in self._measured:
            anchor = (np.maximum if highest else np.minimum).reduceat(self._logs, self._starts)
            self._measured[highest] = anchor, self._logs - np.repeat(anchor, self._counts)
        return self._measured[highest]
