"""Play the game behind a fit again, under many scenarios at once.

A scenario cuts some people off and changes some types. Networks do not interact, so copies of
one, each altered in its own way, form one large network that a single solve settles.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.friends import Friends
from peerkit.core.game import Game
from peerkit.messages import some
from peerkit.peers.base import LinearModel, PeerModel
from peerkit.peers.ces import CES
from peerkit.peers.game import game_of
from peerkit.peers.linear import Ranks

PRECISION = 1e-10  # of outcomes, relative to their standard deviation or to one boost
DRAW_PRECISION = 1e-7  # the same for draws of the coefficients
ROUNDING = 1e-13  # what floating point adds to either, relative to the largest outcome
ROUNDS_WITHOUT_GUARANTEE = 2000
SLOWEST_DRAW = 0.999  # a contraction up to this modulus settles well within 100,000 rounds


@dataclass(frozen=True)
class FittedGame:
    """The game whose equilibrium is the observed outcomes. Arrays have one entry per person.

    Attributes
    ----------
    rows : array
        Each person's row in the fit's network.
    alpha : array
        Types, residual and intercept included.
    update : callable, optional
        Given other links among some `rows`, returns the change in those people's types.
    drawn : bool
        Whether the coefficients are a random draw. Then no failure of the game is an error.
    tol : float
        How far a computed outcome may be from the exact one.
    """

    peers: PeerModel
    beta: Floats
    conformity: float
    friends: Friends
    rows: Ints
    y: Floats
    alpha: Floats
    update: Callable[[Friends, Ints], Floats] | None
    drawn: bool
    tol: float

    def among(self, rows: Ints) -> "FittedGame":
        """Keep the people of some whole networks."""
        arrays = {name: getattr(self, name)[rows] for name in ("rows", "y", "alpha")}
        return replace(self, friends=self.friends.among(rows), **arrays)

    def play(self, removed: Bools, boost: Floats, check: bool) -> Floats:
        """Return the equilibrium of each scenario. Every array is scenarios x people.

        Under CES, a friend's outcome that is not positive comes back as NaN.
        """
        if self.conformity >= 1:  # a draw at which outcomes do not reveal types
            return np.full(removed.shape, np.nan)
        friends = _copies(self.friends, removed)
        person = np.tile(np.arange(len(self.y)), len(removed))
        alpha = self.alpha[person] + boost.ravel()
        if self.update is not None:
            alpha += self.update(friends, self.rows[person])
        alpha *= 1 - self.conformity * (friends.degree > 0)

        game = self._game(friends, check and not self.drawn)
        problem = alpha[:, None], self.y[person, None], self.tol
        if self.drawn and game.modulus > SLOWEST_DRAW:
            y = _follow(game, *problem)[:, 0]
        else:
            y = game.solve(*problem, 100_000 if game.contracts else ROUNDS_WITHOUT_GUARANTEE)[:, 0]
        if isinstance(self.peers, CES):
            named = friends.matrix.indices
            y[named[y[named] <= 0]] = np.nan
        return y.reshape(removed.shape)

    def _game(self, friends: Friends, check: bool) -> Game:
        require_degrees(self.peers, {*friends.degrees, *self.friends.degrees})
        game = game_of(friends, self.peers, self.beta)
        if check:
            game.require_contraction(
                f"These are the estimates for {self.peers}. Fit fewer terms, or pass check=False "
                "to follow best responses from the observed outcomes anyway."
            )
        if isinstance(self.peers, CES):
            return _with_ces_shortcut(game, friends, self.peers.rho or 0.0, self.beta[0])
        return game


def tolerance(y: Floats, drawn: bool = False, boost: float | None = None) -> float:
    """Return the precision to solve to, in the units of the outcomes `y`."""
    size = abs(boost or y.std())
    return float((DRAW_PRECISION if drawn else PRECISION) * size + ROUNDING * np.abs(y).max())


def require_degrees(model: PeerModel | None, degrees: set[int]) -> None:
    """Refuse numbers of friends for which a fit of `Ranks`, alone or in a sum, has no effects."""
    for part in model.parts if isinstance(model, LinearModel) else ():
        if isinstance(part, Ranks) and (unknown := sorted(degrees - set(part.degrees or ()))):
            raise ValueError(
                f"This scenario involves people with {some(unknown)} friends, for whom the fit "
                f"of {part} has no effects. Fit Quantiles, which covers every degree."
            )


def _follow(game: Game, alpha: Floats, start: Floats, tol: float) -> Floats:
    """Follow best responses, which may never settle.

    An outcome that is still moving comes back as infinite on its side of where it started, or as
    NaN if it swings from one side to the other.
    """
    y, runaway = start, 1e3 * (np.abs(start).max() + np.abs(alpha).max())
    for _ in range(ROUNDS_WITHOUT_GUARANTEE):
        y, previous = alpha + game.peer_effect(y), y
        step = np.abs(y - previous)
        if not tol < step.max() < runaway:
            break
    up, down = np.minimum(y, previous) > start, np.maximum(y, previous) < start
    return np.select([step <= tol, up, down], [y, np.inf, -np.inf], np.nan)


def _with_ces_shortcut(game: Game, friends: Friends, rho: float, beta: float) -> Game:
    """Take one power for each person, not one for each link, whenever that is safe."""
    named = np.bincount(friends.matrix.indices, minlength=len(friends))[:, None] > 0
    isolated = friends.degree[:, None] == 0

    def peer_effect(y: Floats) -> Floats:
        top = y.max()
        values = np.where(named, y, top)
        if (low := values.min()) > 0 and abs(rho) > 0.01 and abs(rho) * np.log(top / low) < 500:
            means = (friends.averager @ (values / top) ** rho + isolated) ** (1 / rho)
            return beta * top * means * ~isolated
        # Outcomes may dip below zero on the way to an equilibrium in which all are positive.
        return game.peer_effect(np.maximum(y, np.finfo(float).tiny))

    return replace(game, peer_effect=peer_effect)


def _copies(friends: Friends, removed: Bools) -> Friends:
    """Put one copy of the network for each scenario side by side, less its removed people."""
    links, size = friends.matrix.tocoo(), removed.size
    scenario, link = np.nonzero(~(removed[:, links.row] | removed[:, links.col]))
    first = scenario * len(friends)
    ends = first + links.row[link], first + links.col[link]
    return Friends(sparse.csr_array((links.data[link], ends), shape=(size, size)))
