"""The result of inverting a test, which need not be one bounded interval."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from peerkit.results.cautions import Caution, in_brief, tabulate


@dataclass(frozen=True, repr=False)
class ConfidenceSet:
    """The values of the total peer effect that a test does not reject.

    ``value in result`` says whether a value is among them.

    Attributes
    ----------
    intervals : tuple of (lower, upper)
        The pieces of the set, from left to right. An end may be infinite.
    level : float
        The coverage.

    Examples
    --------
    >>> import math, peerkit as pk
    >>> rays = pk.ConfidenceSet(((-math.inf, -2.0), (0.5, math.inf)), 0.95)
    >>> 0 in rays, 1 in rays, rays.bounded
    (False, True, False)
    """

    intervals: tuple[tuple[float, float], ...]
    level: float
    _cautions: tuple[Caution, ...] = field(default=(), compare=False)

    def __contains__(self, value: float) -> bool:
        return any(lower <= value <= upper for lower, upper in self.intervals)

    @property
    def empty(self) -> bool:
        """Whether every value is rejected, which is evidence against the model or instruments."""
        return not self.intervals

    @property
    def bounded(self) -> bool:
        """Whether no end is infinite."""
        return bool(np.isfinite(self.intervals).all())

    @property
    def lower(self) -> float:
        """The lowest value in the set, or NaN if it is empty."""
        return self.intervals[0][0] if self.intervals else np.nan

    @property
    def upper(self) -> float:
        """The highest value in the set, or NaN if it is empty."""
        return self.intervals[-1][1] if self.intervals else np.nan

    @property
    def cautions(self) -> pd.DataFrame:
        """Those of the fit's cautions that also apply to this set."""
        return tabulate(self._cautions)

    def __repr__(self) -> str:
        pieces = " and ".join(
            f"{'(' if lower == -np.inf else '['}{lower:z.3f}, "
            f"{upper:z.3f}{')' if upper == np.inf else ']'}"
            for lower, upper in self.intervals
        )
        if self.empty:
            pieces = "empty\nEvery value is rejected, so doubt the model or the instruments."
        elif not self.bounded:
            pieces += "\nThe instruments are too weak to bound the effect."
        title = f"{100 * self.level:g}% Anderson-Rubin set for the total effect"
        return f"{title}: {pieces}{in_brief(self._cautions)}"
