"""The game: everyone best responds to their friends, until nobody wants to change."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peerkit.core.arrays import Floats
from peerkit.core.friends import Friends
from peerkit.core.kernel import Table, peer_terms


@dataclass(frozen=True)
class Game:
    """Best responses are ``types + peer_effect(y)``, with a column for each scenario.

    Attributes
    ----------
    peer_effect : callable
        Maps everyone's outcomes to what their friends add to each person's best response.
    modulus : float
        The largest sum of absolute rank coefficients, which Assumption 1 keeps below one.
    violation : str
        Says where that largest sum arises.
    """

    peer_effect: Callable[[Floats], Floats]
    modulus: float
    violation: str

    @classmethod
    def linear(cls, friends: Friends, effects: Table, degrees: list[int] | None = None) -> "Game":
        """Set up the game in which ``effects(d)`` is the column of rank coefficients.

        The modulus is taken over `degrees`, or else over all that occur.
        """
        degrees = friends.degrees if degrees is None else degrees
        sums = {d: float(np.abs(effects(d)).sum()) for d in degrees} or {0: 0.0}
        worst = max(sums, key=lambda d: round(sums[d], 12))  # the lowest degree among ties
        return cls(
            lambda y: peer_terms(friends, effects, y)[..., 0],
            sums[worst],
            f"for people of degree {worst} the absolute rank coefficients sum to {sums[worst]:.4g}",
        )

    @property
    def contracts(self) -> bool:
        """Whether Assumption 1 holds, by more than rounding."""
        return self.modulus < 1 - 1e-12

    def require_contraction(self, advice: str) -> None:
        """Refuse to go on if Assumption 1 fails."""
        if not self.contracts:
            raise ValueError(
                f"Assumption 1 fails: {self.violation}, which is not below 1, so there may be no "
                f"equilibrium or several. {advice}"
            )

    def solve(
        self, alpha: Floats, start: Floats, tol: float = 1e-10, max_rounds: int = 100_000
    ) -> Floats:
        """Repeat best responses until no outcome can be further than `tol` from equilibrium."""
        # A contraction is within step * modulus / (1 - modulus) of its fixed point.
        small = tol * (1 - self.modulus) if self.contracts else tol
        y = start
        for _ in range(max_rounds):
            y, previous = alpha + self.peer_effect(y), y
            step, size = np.abs(y - previous).max(), np.abs(y).max()
            if not size < 1e100:
                raise ValueError(f"Best responses diverge: {self.violation}.")
            if step <= max(small, 8 * np.spacing(size)):
                return y
        raise ValueError(
            f"Best responses do not converge in {max_rounds:,} rounds: {self.violation}."
        )
