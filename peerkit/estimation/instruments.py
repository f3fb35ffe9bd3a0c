"""The recipes by which a user asks for instruments."""

from collections.abc import Sequence
from dataclasses import dataclass

from peerkit.peers.linear import Quantiles


@dataclass(frozen=True)
class Instruments:
    """Which functions of friends' covariates instrument the peer terms.

    By default these are the peer model's own terms, computed from each covariate and from its
    friends' average in place of the outcome.

    Parameters
    ----------
    levels : int, optional
        Use this many evenly spaced quantiles instead of the model's own terms.
    distance : {1, 2}
        At 2, add a second step: the friends who make up a person's term each pass on their own
        term, with the same weights. Tied friends count equally.
    terms : list of str, optional
        Build instruments from these formula terms alone, and not from every covariate.

    Examples
    --------
    The paper's instruments: ten levels of two covariates and their averages, at two distances.

    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
    >>> wide = pk.Instruments(levels=10, distance=2)
    >>> pk.fit("y ~ x1 + x2", net, pk.Quantiles(4), instruments=wide).n_instruments
    80
    """

    levels: int | None = None
    distance: int = 1
    terms: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if self.distance not in (1, 2):
            raise ValueError(f"distance must be 1 or 2, not {self.distance!r}.")
        if self.levels is not None:
            Quantiles(self.levels)  # refuses what is no count of levels


@dataclass(frozen=True)
class Predicted(Instruments):
    """The recipe of ``instruments="predicted"``: the same terms, of one predicted outcome."""
