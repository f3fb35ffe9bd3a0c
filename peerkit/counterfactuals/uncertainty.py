"""Carry the sampling error of a fit through to a counterfactual.

Coefficients are drawn around their estimates, with the fit's covariance. Every draw backs out
its own types, so that the observed outcomes are its equilibrium, and then plays the scenario.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from scipy import linalg, special

from peerkit.core.arrays import Floats, Seed
from peerkit.core.blocks import Columns
from peerkit.counterfactuals.recovery import Recovery
from peerkit.counterfactuals.scenarios import FittedGame
from peerkit.messages import require_draws, warn
from peerkit.peers.game import game_of
from peerkit.progress import progress_bar
from peerkit.results.fit import Fit

LONG = 1e7  # links solved for, over all draws, from which the work takes ten seconds or so


@dataclass(frozen=True)
class Draws:
    """Some quantities at each draw of the coefficients.

    Attributes
    ----------
    values : array of shape (draws, quantities)
        Infinite where best responses ran off in one direction, and NaN where there is no answer.
    tail : int
        An interval runs from the `tail`-th lowest draw to the `tail`-th highest.
    broken : int
        How many draws break Assumption 1.
    """

    values: Floats
    tail: int
    broken: int

    @classmethod
    def of(
        cls,
        recovery: Recovery,
        compute: Callable[[FittedGame], Floats],
        work: int,
        level: float,
        draws: int,
        seed: Seed,
    ) -> "Draws":
        """Compute something from the game of each draw, at a cost of about `work` links."""
        values, broken, degrees = [], 0, recovery.fit.sample.degrees
        with progress_bar("Intervals", draws, show=work * draws > LONG) as advance:
            for params, noise in draw_coefficients(recovery.fit, draws, seed):
                game = recovery.game(params, noise)
                broken += not game_of(game.friends, game.peers, game.beta, degrees).contracts
                with np.errstate(invalid="ignore"):  # opposite infinities average to NaN
                    values.append(compute(game))
                advance(1)
        return cls(np.array(values), int((draws + 1) * (1 - level) / 2 + 1e-9), broken)

    def intervals(self, estimate: pd.Series) -> pd.DataFrame:
        """Set percentile intervals beside the estimates. An unanswered draw could be anything."""
        unknown = np.isnan(self.values)
        lower = np.sort(np.where(unknown, -np.inf, self.values), axis=0)[self.tail - 1]
        upper = np.sort(np.where(unknown, np.inf, self.values), axis=0)[-self.tail]
        table = pd.DataFrame(
            {
                "estimate": estimate,
                "lower": np.minimum(lower, estimate),
                "upper": np.maximum(upper, estimate),
            }
        )
        draws, unsettled = len(unknown), int((~np.isfinite(self.values)).any(axis=1).sum())
        table.attrs = {"draws": draws, "break_assumption_1": self.broken, "unsettled": unsettled}
        # Fewer draws than a tail holds cannot set the end of an interval.
        if max(self.broken, unsettled) >= self.tail:
            settled = (
                "Where best responses from the observed outcomes settle, that equilibrium is used, "
                "though it may not be the only one."
            )
            others = (
                f" The {unsettled:,} that reach no equilibrium count as lying outside the "
                "intervals, whose ends may therefore be infinite."
            )
            warn(
                f"Of {draws:,} draws of the coefficients, {self.broken:,} break Assumption 1. "
                f"{settled}{others if unsettled else ''}"
            )
        return table


def check_request(level: float | None, draws: int) -> None:
    """Refuse a level that is not one, and draws too few to reach its tails or too many to make."""
    if level is None:
        return
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    require_draws(draws, least=int(np.ceil(2 / (1 - level) - 1 - 1e-9)))


def draw_coefficients(fit: Fit, draws: int, seed: Seed) -> Iterator[tuple[Floats, Floats]]:
    """Draw from the multivariate t distribution that gives the fit's own intervals.

    The covariates' part of a draw is made by projecting standard normal noise, one number for
    each person, on the covariates. So a seed gives the same draws however those are coded. Each
    draw comes with its noise, whose sums within fixed effects are independent of it.
    """
    sample, observations, rng = fit.sample, fit.sample.observations, np.random.default_rng(seed)
    basis, coding = np.linalg.qr(observations.stack([Columns(x.values) for x in sample.regressors]))
    cov, places, n_peer = fit.cov.to_numpy(), np.argsort(sample.order), len(fit.cov) - len(coding)
    standard = linalg.block_diag(np.eye(n_peer), coding / (sample.y.std() * len(basis) ** 0.5))
    # The symmetric root exists even with fewer networks than coefficients.
    sizes, directions = np.linalg.eigh(standard @ cov @ standard.T)
    root = np.linalg.solve(standard, directions * np.sqrt(np.maximum(sizes, 0)) @ directions.T)
    df = fit.df_of(np.eye(len(cov)))
    for _ in range(draws):
        noise = rng.standard_normal(len(places))[places]
        shift = root @ np.r_[rng.standard_normal(n_peer), noise[observations.rows] @ basis]
        yield fit.centre.to_numpy() + shift / np.sqrt(special.chdtri(df, rng.random()) / df), noise
