"""Refuse a request that would not fit in memory, before anything is allocated for it."""

import numpy as np

from peerkit.core.instruments import InstrumentMatrix
from peerkit.core.observations import Observations
from peerkit.messages import some

MAX_BYTES = 4e9  # for the instruments of one network, or for the results of resampling
MAX_INSTRUMENTS = 8000
MAX_LEVELS = 8000  # of all the fixed effects but the one with the most
MAX_CROSSING = 1000  # levels of fixed effects that a resample must estimate again


def require_room(z_matrix: InstrumentMatrix) -> InstrumentMatrix:
    """Return the matrix, unless it has too many columns."""
    largest = max(len(block.people) for block in z_matrix.observations.blocks)
    if z_matrix.width > MAX_INSTRUMENTS or 8 * largest * z_matrix.width > MAX_BYTES:
        raise ValueError(
            f"This model needs {z_matrix.width:,} instruments, for up to {largest:,} people at "
            f"once. The limits are {MAX_INSTRUMENTS:,} instruments, and {MAX_BYTES / 1e9:.0f} GB "
            "for those of one network. Ask for fewer, with Instruments(levels=..., terms=...), or "
            "use fewer peer terms."
        )
    return z_matrix


def require_few_levels(observations: Observations) -> None:
    """Refuse fixed effects that are too many to absorb."""
    counts = sorted(len(np.unique(labels)) for labels in observations.effects.levels)
    if sum(counts[:-1]) > MAX_LEVELS:
        raise ValueError(
            f"Beside the largest, the fixed effects have {sum(counts[:-1]):,} levels, and the "
            f"limit is {MAX_LEVELS:,}. Absorb fewer."
        )


def require_resamplable(observations: Observations, draws: int = 0, columns: int = 0) -> None:
    """Refuse to leave clusters out, or to draw them, if that is too much work."""
    effects = observations.effects
    counts = [len(np.unique(labels[labels >= 0])) for labels in effects.shared]
    if sum(counts) > MAX_CROSSING:
        names = ["the networks"] * (effects.cells is not None) + [*observations.absorbed]
        raise ValueError(
            f"The fixed effects of {some(n for n, c in zip(names, counts, strict=True) if c)} have "
            f"{sum(counts):,} levels that cross clusters, and resampling or JIVE can estimate at "
            f"most {MAX_CROSSING:,} again. Choose a cluster= that holds each level whole, or use "
            "2SLS with cov='cluster'."
        )
    if 16 * int(draws) * (observations.n_clusters + 2 * columns**2) > MAX_BYTES:
        raise ValueError(
            f"{draws:,} resamples of {observations.n_clusters:,} clusters and {columns:,} columns "
            f"need more than the limit of {MAX_BYTES / 1e9:.0f} GB. Ask for fewer draws, or use "
            "cov='cluster'."
        )
